"""Labels in a table for LaTeX."""

import shutil
import subprocess
import unicodedata

import pytest

from aoc_experiments.output.tables import _BEYOND_LATEX, Table


@pytest.mark.parametrize(
    ("label", "latex"),
    [
        ("β₁", r"$\beta$$_1$"),
        ("ℓ ≠ 2", r"$\ell$ $\neq$ 2"),
        ("λᵢ", r"$\lambda$$_i$"),
        ("μ\u0302", r"\^{$\mu$}"),
        ("e\u0301", r"\'e"),
        ("f''", "f'{}'"),
    ],
)
def test_a_symbol_in_a_label_becomes_its_latex_command(label, latex):
    assert f"\n{latex} & 1.5 " in Table(["policy", "mean"], [[label, "1.5"]]).to_latex()


@pytest.mark.parametrize(("char", "code"), [("中", "4E2D"), ("ж", "0436"), ("ℝ", "211D")])
def test_a_character_that_pdflatex_lacks_is_named_and_the_results_are_kept(char, code, tmp_path):
    file = tmp_path / "table.tex"
    with pytest.raises(ValueError, match=rf"'{char}' \(U\+{code}\).*table.tex has all results"):
        Table(["policy", "mean"], [[f"a{char}", "1.5"]]).to_latex(file)
    assert f"a(U+{code}) & 1.5" in file.read_text("utf-8")


def test_a_label_that_pdflatex_lacks_stops_no_other_output(cli, tmp_path):
    command = "evaluate", "ℝ=round-robin", "--slots", 1e5, "--no-baselines", "--no-bound"
    assert cli(*command).status == 0
    done = cli(*command, "--latex", tmp_path / "table.tex", "--plot", tmp_path / "means.pdf")
    assert done.status != 0
    assert "U+211D" in done.err
    assert {"table.tex", "means.pdf"} <= {file.name for file in tmp_path.iterdir()}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("preamble", ["", r"\usepackage[T1]{fontenc}"])
def test_pdflatex_shows_every_character_that_a_table_accepts(preamble, tmp_path):
    accepted = _BEYOND_LATEX.sub("", "".join(map(chr, range(0x20000))))
    rows = [[char, f"a{char}{char}b"] for char in accepted if not unicodedata.combining(char)]
    table = Table(["μ\u0302", "x\u0304"], rows, notes=[" ".join(accepted)])
    table.to_latex(tmp_path / "table.tex")
    source = (
        rf"\documentclass{{article}}{preamble}\usepackage{{booktabs}}"
        r"\begin{document}\listoftables\input{table}\end{document}"
    )
    for _ in range(2):  # the second run reads the caption back
        command = ["pdflatex", "-halt-on-error", "-jobname=paper", source]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stdout[-2000:]
    assert b"Missing character" not in (tmp_path / "paper.log").read_bytes()
