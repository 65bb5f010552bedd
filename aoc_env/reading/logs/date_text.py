"""Date-times in their usual spellings, as nanoseconds since 1970."""

import datetime
import functools
import re
import zoneinfo
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from aoc_env.reading.cells import factorize, null_unless, tidy_series
from aoc_env.support.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
# A date-time without punctuation, such as 20250131T120000.
COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CUT = "\x01"  # Stands where the seconds were taken out.
_PARTS = (
    r"(?i)^(?<date>[^:]+?)(?:(?:[T_:]|,?\s+(?:at\s+)?)"
    r"(?<hour>[01]?[0-9]|2[0-3]):(?<minute>[0-5][0-9])"
    rf"(?::(?:(?<cut>{_CUT})|(?<second>[0-5][0-9]|60)(?:[.,:](?<fraction>[0-9]+))?))?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?"
    r"\s*(?<zone>Z|UTC|GMT|(?:UTC|GMT)?\s*[-+][0-9]{1,2}(?::?[0-9]{2})?)?"
    r"(?:\s+(?<year>[0-9]{4}))?(?<comment>\s*\[.*\]|\s+\(.*\)|\s+[A-Z]{3,5})?)?$"
)
_SECOND = 10**9


class DateTimes(NamedTuple):
    """Nanoseconds since 1970, and which of them state a zone. The others are read as if in UTC."""

    times: pl.Series
    has_zone: pl.Series


class DateColumn:
    """A column of text read as far as it can be before the order of day and month is known."""

    def __init__(self, cells: pl.Series) -> None:
        # The pattern is slow. With the seconds cut out, all times in one minute have the same text,
        # which is matched only once. The cells for which that fails are matched whole.
        minutes, seconds = _cut_seconds(cells)
        distinct, codes = factorize(minutes)
        parts = _split(distinct)
        fits = parts["cut"].is_not_null()
        rest = (~fits.gather(codes).fill_null(False) & cells.is_not_null()).arg_true()
        whole = _split(cells.gather(rest).str.replace_all(_CUT, "?", literal=True))
        self._parts = pl.concat([parts.with_columns(date=null_unless(parts["date"], fits)), whole])
        self._codes = codes.scatter(rest, pl.int_range(len(parts), len(self._parts), eager=True))
        self._seconds = seconds.scatter(rest, 0)
        self.dates: list[str] = self._parts["date"].drop_nulls().unique().to_list()

    def has_date(self, dates: list[str]) -> pl.Series:
        """Which cells have one of these dates."""
        return self._parts["date"].is_in(dates).gather(self._codes)

    def read(self, order: str, is_given: bool) -> DateTimes:
        """Finish reading, with the fields of a date in this order, as `day_number` takes it."""
        days = {date: day_number(date, order, is_given) for date in self.dates}
        offsets = {zone: utc_offset(zone) for zone in self._parts["zone"].drop_nulls().unique()}
        hour, minute, second = (
            pl.col(name).cast(pl.Int64).fill_null(0) for name in ("hour", "minute", "second")
        )
        half, zone = pl.col("half").str.to_lowercase(), pl.col("zone")
        hour = (
            pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
        )
        seconds = pl.col("date").replace_strict(days, default=None, return_dtype=pl.Int64) * 86_400
        seconds += hour * 3_600 + minute * 60 + second
        seconds -= zone.fill_null("Z").replace_strict(offsets | {"Z": 0}, return_dtype=pl.Int64)
        fraction = pl.col("fraction").str.pad_end(9, "0").str.head(9).cast(pl.Int64).fill_null(0)
        # A name such as CST means several offsets, so it counts only as a comment on one.
        is_clear = pl.col("comment").is_null() | zone.is_not_null()
        times = self._parts.select(pl.when(is_clear).then(seconds * _SECOND + fraction)).to_series()
        has_zone = self._parts["zone"].is_not_null() & times.is_not_null()
        return DateTimes(times.gather(self._codes) + self._seconds, has_zone.gather(self._codes))


def _cut_seconds(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Split each cell into its text without the seconds, and the seconds in nanoseconds.

    All cells are cut where most have their seconds. The text is null if no seconds are there.
    """
    sample = cells.gather_every(len(cells) // 200 + 1).drop_nulls()
    layouts = (re.fullmatch(r"(.*\d:\d\d:)\d\d(?:\.\d+)?(.*)", text) for text in sample)
    widths = Counter((len(match[1]), len(match[2])) for match in layouts if match)
    before, after = max(widths, key=widths.__getitem__, default=(0, 0))
    text = pl.col("text").str
    seconds = text.slice(before).str.head(-after) if after else text.slice(before)
    seconds = seconds.cast(pl.Decimal(18, 9), strict=False).to_physical().cast(pl.Int64)
    minutes = pl.concat_str(text.head(before), text.tail(after), separator=_CUT)
    minutes = pl.when(seconds.is_between(0, 60 * _SECOND)).then(minutes).cast(pl.Categorical)
    cut = pl.LazyFrame({"text": cells}).select(minutes=minutes, seconds=seconds).collect()
    return cut["minutes"], cut["seconds"]


def _split(cells: pl.Series) -> pl.DataFrame:
    text = tidy_series(cells).str.replace(rf"{COMPACT}[.,]?(\d+)", "$1-$2-$3 $4:$5:$6.$7")
    text = text.str.replace(COMPACT, "$1-$2-$3 $4:$5:$6")
    parts = text.str.extract_groups(_PARTS).struct.unnest()
    return parts.with_columns(date=pl.coalesce(pl.col("date") + " " + pl.col("year"), "date"))


@functools.lru_cache(2**16)
def day_number(date: str, order: str, is_given: bool = False) -> int | None:
    """Days since 1970. `order` counts only where the spelling leaves it open.

    24-Jan-31 has the day first, unless the user has given "ymd".
    """
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)", "", date.lower())
    fields = re.findall(r"[0-9]+|[a-z]+", text)
    if len(fields) != 3:
        return None
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif fields[1].isalpha() and not (is_given and order == "ymd" and len(fields[2]) <= 2):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    with suppress(ValueError, OverflowError):
        first = datetime.datetime.strptime(year, "%y" if len(year) == 2 else "%Y")
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        if len(day) <= 2 and 1900 <= first.year < 2200:
            return (first.replace(month=number, day=int(day)) - datetime.datetime(1970, 1, 1)).days
    return None


def likeliest_orders(dates: list[str]) -> list[str]:
    """The orders under which the most dates exist. Dots always mean that the day is first."""
    counts = {
        order: sum(day_number(date, order) is not None for date in dates) for order in DATE_ORDERS
    }
    best = [order for order in DATE_ORDERS if counts[order] == max(counts.values())]
    is_dotted = any(re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d{4}\.?", date) for date in dates)
    return best[:1] if is_dotted else best


def utc_offset(zone: str) -> int | None:
    """The seconds by which a zone such as "+01:00" is ahead of UTC; None if it is no offset."""
    match = re.fullmatch(r"(?i)(?:Z|UTC|GMT)?\s*(?:([-+])([01]?\d)(?::?([0-5]\d))?)?", zone)
    if not match:
        return None
    return (-1 if match[1] == "-" else 1) * (int(match[2] or 0) * 3_600 + int(match[3] or 0) * 60)


def require_time_zone(time_zone: str) -> None:
    """Refuse a zone that is neither an offset from UTC nor in the IANA database."""
    if utc_offset(time_zone) is None and time_zone not in zoneinfo.available_timezones():
        raise InputError(f"unknown --time-zone {time_zone!r}; try UTC, +01:00 or Europe/Vienna")
