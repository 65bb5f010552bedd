"""Which column has which role."""

from aoc_env.reading.cells import ROW_KIND
from aoc_env.reading.logs import names as usual
from aoc_env.reading.logs.options import ReadingOptions
from aoc_env.reading.logs.preview import Preview, places_of
from aoc_env.reading.logs.status import status_columns
from aoc_env.reading.table import Table
from aoc_env.support.errors import InputError


def count_times(names: list[str], options: ReadingOptions) -> float:
    """How many of arrival, finish and duration a row of text names. A timestamp counts half."""
    count = sum(
        bool(places_of(given, names)) and not given.isdigit()
        if (given := options.named.get(role))
        else any(usual.is_usual_name(name, role) for name in names)
        for role in ("arrival", "finish", "duration")
    )
    return count + any(map(usual.is_timestamp_name, names)) / 2


class Columns:
    """The columns to read: those that the user named, and those that are found by their names.

    The roles are given out one by one. A column that has one is not free for the next.

    Attributes:
        names: The headers of all columns.
        places: The position of each role's column. Further keys are "job" for Slurm's job ids,
            "kind" for a word such as REQUEST that begins each row of a log without a header,
            "where 0" and so on for the conditions, and "status 0" and so on for the columns that
            may hold the status, the likeliest first.
        duration_from: The role of the time from which a duration counts.
        notes: Remarks for the user on the choice.
    """

    def __init__(self, table: Table, options: ReadingOptions) -> None:
        self.preview, self.names, self.options = Preview(table), table.names, options
        self.places: dict[str, int] = {}
        self.duration_from = "arrival"
        self.notes: list[str] = []
        if "source" not in options.named and all(
            one.column != "list" for one in options.conditions
        ):
            table.require_one_list("give --source list if each is a source, or --where list=NAME")
        for role, name in options.named.items():
            if name:
                self._take_named(role, name)
        self._find_times()
        self._find("source")
        for number, condition in enumerate(options.conditions):
            self._take_named(f"where {number}", condition.column)
        has_kinds = not table.has_header and all(ROW_KIND.fullmatch(row[0]) for row in table.rows)
        if has_kinds and "finish" in self.places and 0 not in self.places.values():
            self.places["kind"] = 0
        self._find_statuses()
        for place, name in enumerate(self.names):
            if usual.letters(name) in ("jobid", "jobidraw"):
                self.places.setdefault("job", place)

    def _find_statuses(self) -> None:
        places, options = self.places, self.options
        if "status" in places:
            places["status 0"] = places.pop("status")
        elif "status" not in options.named and (options.needs_finish or options.ok is not None):
            # Without a header, any column of words may be the status.
            words = [place for place in range(len(self.names)) if not self.preview.times(place)]
            likely = status_columns(self.names) if self.preview.table.has_header else words
            taken = [place for role, place in places.items() if role != "kind"]
            free = [place for place in likely if place not in taken]
            places |= {f"status {rank}": place for rank, place in enumerate(free)}

    def _take_named(self, key: str, name: str) -> None:
        matches, role = places_of(name, self.names), key.split()[0]
        if not matches:
            advice = (
                f"Give one of these names, or a number from 1 to {len(self.names)}, with --{role}"
            )
            raise self.preview.missing(f"column {name!r}", advice)
        if len(matches) > 1:
            raise self._question(role, matches)
        # One column may be the start as well as the arrival or the finish.
        exclusive = ("arrival", "finish", "duration", "source")
        if role in exclusive and matches[0] in map(self.places.get, exclusive):
            raise InputError(f"column {name!r} has another role; check --{role}")
        self.places[key] = matches[0]

    def _find_times(self) -> None:
        """Find two of arrival, finish and duration, or just the arrival if that is enough."""
        places, options = self.places, self.options
        if not {"finish", "duration"} <= set(places):
            self._find("arrival")
        asks_for_more = options.duration or options.duration_unit or options.duration_from
        if options.needs_finish or asks_for_more or "arrival" not in places:
            if not {"arrival", "duration"} <= set(places):
                self._find("finish")
            if not {"finish", "duration"} <= set(places):
                self._find_timestamp()
        if options.needs_finish or asks_for_more or "arrival" not in places:
            if len({"arrival", "finish"} & set(places)) == 1:
                self._find("duration")
            self._find("start")
        if "duration" in places:
            self._place_duration()
        elif options.duration_unit or options.duration_from:
            raise InputError("no duration is read from this log; name its column with --duration")

        has_duration = "duration" in places and self.duration_from == "arrival"
        if "arrival" not in places and not ("finish" in places and has_duration):
            missing = "arrival"
        elif options.needs_finish and not {"finish", "duration"} & set(places):
            missing = "finish or duration"
        else:
            return
        raise self.preview.missing(
            f"{missing} column", self.preview.guess(places, options.needs_finish)
        )

    def _find(self, role: str) -> None:
        """Give the role to the column with a usual name, or ask if several have a like claim."""
        if role in self.options.named:
            return
        fitting = self._fitting(role)
        if role == "arrival":
            fitting = self._arrivals(fitting)
            if len(fitting) == 1 and not usual.is_plain_name(self.names[fitting[0]], role):
                only, stamps = fitting[0], self._timestamps()
                fitting[:0] = [each for each in stamps if self.preview.is_just_before(each, only)]
        elif role == "finish" and not fitting and "arrival" in self.places:
            fitting = self._receptions(self.places["arrival"])
        if not fitting:
            return
        # JMeter's "Latency" is the time to the first byte, and its "elapsed" that to the last.
        exact = "elapsed" if role == "duration" and "timeStamp" in self.names else role
        best = (
            [place for place in fitting if usual.letters(self.names[place]) == exact]
            or [place for place in fitting if usual.is_plain_name(self.names[place], role)]
            or fitting
        )
        rivals = [place for place in fitting if place != best[0]]
        # Age counts from when a task was made, so an earlier time may be the true arrival.
        has_earlier = any(self.preview.is_just_before(rival, best[0]) for rival in rivals)
        if len(best) > 1 or (role == "arrival" and has_earlier):
            raise self._question(role, fitting)
        self.places[role] = best[0]
        if rivals:
            self._note_choice(role, f"{self.preview.option(role, rivals[0])} takes another")

    def _free(self) -> list[int]:
        taken = [place for role, place in self.places.items() if role != "start"]
        return [place for place in range(len(self.names)) if place not in taken]

    def _fitting(self, role: str) -> list[int]:
        """The free columns with a usual name. One that is not plain must also hold times."""
        return [
            place
            for place in self._free()
            if usual.is_usual_name(name := self.names[place], role)
            and (role == "source" or usual.is_plain_name(name, role) or self._may_be_times(place))
        ]

    def _timestamps(self) -> list[int]:
        return [place for place in self._free() if usual.is_timestamp_name(self.names[place])]

    def _may_be_times(self, place: int) -> bool:
        cells = {row[place] for row in self.preview.rows} - {""}
        return not cells or any(
            character.isdigit() for cell in cells - {"0", "1"} for character in cell
        )

    def _arrivals(self, fitting: list[int]) -> list[int]:
        """The candidates, less a time of reception that is the finish and a time spent waiting."""
        finishes = [self.places["finish"]] if "finish" in self.places else self._fitting("finish")
        if not finishes:
            return [each for each in fitting if not self._is_reception(each)] or fitting
        for place in fitting:
            name, waits = self.names[place], self.preview.numbers(place)
            # A wait stays small while the finishes move on, and it does not rise from row to row.
            if (
                usual.has_stem(name, "(?:en)?queued?(?!at|on|ts|date|timestamp)")
                and self.preview.ratio(place, finishes[0]) < 0.5
                and (len(fitting) > 1 or waits != sorted(waits))
            ):
                doubt = f"column {name!r} seems to hold a duration, and not the time of arrival"
                advice = f"if it is the arrival, give {self.preview.option('arrival', place)}"
                if len(fitting) == 1:
                    raise InputError(f"{doubt}; name another with --arrival, or {advice}")
                self.notes.append(f"{doubt}; {advice}")
                return [other for other in fitting if other != place]
        return fitting

    def _receptions(self, arrival: int) -> list[int]:
        """The columns such as "received" that can serve as the finish."""
        # Beside a timestamp and a duration, such a column tells when the row was received.
        if usual.is_timestamp_name(self.names[arrival]) and self._fitting("duration"):
            return []
        receptions = filter(self._is_reception, self._fitting("arrival"))
        return [place for place in receptions if self.preview.is_earlier(arrival, place)]

    def _is_reception(self, place: int) -> bool:
        return usual.has_stem(self.names[place], usual.RECEIVED)

    def _find_timestamp(self) -> None:
        """Without an arrival, take a "timestamp", or a start that has no finish, in its place."""
        if "arrival" in self.places or "arrival" in self.options.named:
            return
        stamps = self._timestamps()
        if "finish" in self.places:
            finish = self.places["finish"]
            stamps = [place for place in stamps if self.preview.is_earlier(place, finish)]
            stamps = [] if self._fitting("duration") else stamps
        elif "start" not in self.options.named:
            starts = self._fitting("start")
            # A timestamp after the start is when the row was written.
            stamps = [
                place
                for place in stamps
                if all(self.preview.is_earlier(place, start) for start in starts)
            ] or starts
        if len(stamps) > 1:
            raise self._question("arrival", stamps)
        if stamps:
            self.places["arrival"] = stamps[0]
            has_duration = "duration" in self.places or self._fitting("duration")
            as_finish = f"if it is the finish, give {self.preview.option('finish', stamps[0])}"
            is_open = has_duration and usual.is_timestamp_name(self.names[stamps[0]])
            self._note_choice("arrival", as_finish if is_open else "name another with --arrival")

    def _place_duration(self) -> None:
        """Settle whether the duration counts from the arrival or from the start."""
        name, origin = self.names[self.places["duration"]], self.options.duration_from
        is_run_time = usual.has_stem(name, usual.RUN_TIME) and "timeStamp" not in self.names
        if "start" not in self.places:
            if origin == "start":
                raise InputError(
                    "--duration-from start needs a start; name its column with --start"
                )
            arrival = self.names[self.places["arrival"]] if "arrival" in self.places else ""
            # "Elapsed" is the whole time in a load test, but beside Slurm's "Submit" the run time.
            is_whole = usual.has_stem(name, "elapsed") and not usual.has_stem(arrival, "submit")
            may_wait = is_run_time and not is_whole and usual.is_plain_name(arrival, "arrival")
            if may_wait and not (origin or self.options.duration):
                raise InputError(
                    f"column {name!r} seems to leave out the wait for the start; if tasks never "
                    "wait, give --duration-from arrival (otherwise give --start, or --finish)"
                )
        elif not origin and is_run_time:
            origin = "start"
            self.notes.append(f"{name!r} counts from the start (see --duration-from)")
        elif not (origin or self.options.duration or usual.has_stem(name, usual.DELAY)):
            origin = "start"
            if "arrival" in self.places:
                raise InputError(
                    f"column {name!r} may or may not include the wait for the start; give "
                    "--duration-from arrival or --duration-from start"
                )
        self.duration_from = origin or "arrival"

    def _note_choice(self, role: str, alternative: str) -> None:
        self.notes.append(f"took {self.names[self.places[role]]!r} as the {role}; {alternative}")

    def _question(self, role: str, places: list[int]) -> InputError:
        rivals = " and ".join(repr(self.names[place]) for place in places[:4])
        choices = " or ".join(self.preview.option(role, place) for place in places[:4])
        return InputError(f"columns {rivals} could each be the {role}; give {choices}")
