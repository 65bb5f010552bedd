"""A table of text, for a terminal, a notebook or a paper."""

import dataclasses
import html
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import rich.box
import rich.console
import rich.table
import rich.text

from aoc_env.support.errors import InputError
from aoc_env.support.files import write_atomically
from aoc_env.support.printing import printable, visible

_COLUMN_CHARACTERS = 58  # a wider table spans both columns of a paper
# pylatexenc spells all other characters wrongly, with further packages, or not at all.
_BEYOND_LATEX = re.compile(
    "[^ -~¡-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-žƒǄ-ǔǢǣǦ-ǩǰǴǵȘ-țȲȳȷʼˆˇ˘˙˚˜˝ΆΈΉΊΌΎΏΑ-ΡΣ-ώϑϕϖϱϵḂḃḍḞ-ḡḥḰḱḷṃṅṇṛṣṭẎ-ẑẞỲỳ"
    "ᵀᵢⱼ⁰ⁱ⁴-₎ₐ-ₓₕ-ₜ‐‒-‖‘-‚“-„†‡•…‰-‴‹›⁄₩€℃℉ℎℏℓ№℘™ℵ←-↙↦↩↪⇌⇐-⇕⟵-⟺∀∂∃∅-∍∏-∓∕∗-∞∠∣∥∧-∫∮∶∼≁≃≄≅≇≈≉≍≐"
    "≔≠≡≢≤≥≪≫≺-≽⊂-⊇⊎⊑-⊙⊢-⊥⋀-⋆⋮⋯⌈-⌋△▽○◦⟨⟩⪯⪰\u0302-\u0304\u0307]"
)
_ACCENTS = {"\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0307": "."}  # as over the λ of a mean
_OWN_SPELLINGS = (
    {"|": "$|$", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}", "∅": r"$\emptyset$"}
    | {"ᵀ": "$^T$", "ᵢ": "$_i$", "ⱼ": "$_j$"}
    | {char: f"{{{char}}}" for char in "[*"}  # which the end of the row before would take
    | {char: rf"{{\fontencoding{{T1}}\selectfont {char}}}" for char in "«»‹›‚„ÐðÞþĄąĐđĘęĮįŊŋŲų"}
)


@dataclasses.dataclass(frozen=True, repr=False)
class Table:
    """Cells that are shown literally, with a line above them and `notes` below."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        """The first column is to the left, and no figure is ever cut short."""
        table = rich.table.Table(
            box=rich.box.SIMPLE_HEAD if printable("─") == "─" else rich.box.ASCII,
            show_edge=False,
            pad_edge=False,
            collapse_padding=True,
        )
        for place, header in enumerate(self.headers):
            table.add_column(
                rich.text.Text(printable(header)), justify="right" if place else "left"
            )
        for row in self.rows:
            table.add_row(*(rich.text.Text(printable(cell)) for cell in row))
        text = io.StringIO()
        # A notebook asks for colours, which would put escape codes into this text.
        plain: Any = {"force_jupyter": False, "force_terminal": False, "color_system": None}
        rich.console.Console(file=text, width=10_000, **plain).print(table)
        lines = [printable(self.title), text.getvalue().rstrip("\n"), *map(printable, self.notes)]
        return "\n".join(filter(None, lines))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        """The table for a notebook."""

        def element(tag: str, text: str) -> str:
            # Within <span>, a dollar sign starts no formula in a notebook.
            literal = html.escape(visible(text)).replace("$", "<span>$</span>")
            return f"<{tag}>{literal}</{tag}>"

        rows = [[element("th", header) for header in self.headers]]
        rows += [[element("td", cell) for cell in row] for row in self.rows]
        body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in rows)
        return (
            f"{element('p', self.title)}<table>{body}</table>{element('p', ' '.join(self.notes))}"
        )

    def to_latex(self, file: Path | None = None) -> str:
        """A floating table for the package booktabs, whose caption has the notes.

        Raises:
            ValueError: LaTeX lacks a character. The file is written all the same, with its code.
        """

        def line(cells: Sequence[str]) -> str:
            filled = [*cells, *[""] * (len(self.headers) - len(cells))]
            return " & ".join(map(_as_latex, filled)) + r" \\"

        columns = itertools.zip_longest(self.headers, *self.rows, fillvalue="")
        width = sum(max(map(len, column)) + 2 for column in columns)
        kind = "table*" if width > _COLUMN_CHARACTERS else "table"
        lines = [
            f"% {visible(self.title) or 'aoc-env'}",
            rf"\begin{{{kind}}}",
            r"\centering\small",
            rf"\caption{{{_as_latex(' '.join(self.notes))}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(self.headers) - 1)}}}",
            r"\toprule",
            line(self.headers),
            r"\midrule",
            *map(line, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
            rf"\end{{{kind}}}",
        ]
        text = "\n".join(lines) + "\n"
        if file:
            write_atomically(file, text.encode())
        every_text = itertools.chain(self.headers, *self.rows, self.notes)
        if lacking := _BEYOND_LATEX.search(_normal(" ".join(every_text))):
            kept = f"; {file} has all results, and the code in its place" if file else ""
            raise InputError(
                f"pdflatex cannot show {lacking[0]!r} {_code(lacking)}, so change that label{kept}"
            )
        return text


def _normal(text: str) -> str:
    return visible(unicodedata.normalize("NFC", text)).strip()


def _code(character: re.Match[str]) -> str:
    return f"(U+{ord(character[0]):04X})"


def _as_latex(text: str) -> str:
    from pylatexenc.latexencode import UnicodeToLatexEncoder

    encode = UnicodeToLatexEncoder(unknown_char_warning=False).unicode_to_latex
    pieces = [""]
    for char in re.sub(r"^-(?=\d)", "−", _BEYOND_LATEX.sub(_code, _normal(text))):
        if char in _ACCENTS:
            pieces[-1] = f"\\{_ACCENTS[char]}{{{pieces[-1]}}}"
        else:
            pieces.append(_OWN_SPELLINGS.get(char) or encode(char))
    latex = re.sub(r"\\ensuremath\{([^{}]*)\}", r"$\1$", "".join(pieces))
    return re.sub(r"([-'])(?=\1)", r"\1{}", latex)  # two would become a dash or a quotation mark
