"""A table of text, as Markdown or LaTeX."""

import re
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from simstudy.report.results import grouping
from simstudy.report.wording import labels

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # After a line break these would be arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "ρ": r"$\rho$",
    "α": r"$\alpha$",
    grouping.PUBLISHED: r"\dag{}",
}


@dataclass(frozen=True)
class TextTable:
    """`header` has a line for each column key. The first `n_labels` columns name the rows."""

    name: str
    caption: str
    header: list[list[str]]
    body: list[list[str]]
    n_labels: int

    def frame(self) -> pd.DataFrame:
        names = [", ".join(filter(None, parts)) for parts in zip(*self.header, strict=True)]
        return pd.DataFrame(self.body, columns=names)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))


def markdown_table(table: pd.DataFrame) -> str:
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy(object)]
    return "".join(f"| {' | '.join(markdown_text(labels.text_of(c)) for c in line)} |\n" for line in lines)


def as_markdown(table: TextTable) -> str:
    return f"{markdown_text(table.caption)}\n\n{markdown_table(table.frame())}"


def as_latex(table: TextTable) -> str:
    """A float that needs the booktabs package."""
    alignment = "l" * table.n_labels + "c" * (len(table.header[0]) - table.n_labels)
    lines = [
        *(r"\begin{table}", r"\centering", rf"\caption{{{_latex_text(table.caption)}}}"),
        *(rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"),
        *(_latex_line(_merged(line)) for line in table.header[:-1]),
        _latex_line(list(map(_latex_text, table.header[-1]))),
        r"\midrule",
        *(_latex_line(list(map(_latex_text, line))) for line in table.body),
        *(r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def _latex_line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _merged(line: list[str]) -> list[str]:
    return [rf"\multicolumn{{{len(list(run))}}}{{c}}{{{_latex_text(text)}}}" for text, run in groupby(line)]
