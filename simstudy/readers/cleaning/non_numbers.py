"""Say what the text is that stands where numbers are expected, and what to do about it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.text.table import Column, Table, is_number
from simstudy.readers.wording import flag, listed, quoted

_LIMIT = re.compile(
    r"[<>≤≥]=?\s*([\d.,]+(e-?\d+)?|[lu]?lo[dq]|m?dl|min|max).{0,10}|b?[lu]?lo[dq]|b[dq]l|blq|oor.*|below.*"
)
_CALL = re.compile(r"[ACGTDIN0-]([/|:_ ]?[ACGTDIN0-])?|[ABH]|[AB][/|]?[AB]|[012.][/|][012.](:.*)?|[RYSWKM]|NoCall|NC")
_SPOILED = re.compile(r"\W{0,3}\d[\d.,]*(\D*|[eE].*)|.*\d[.,]\d.*|\d+[-–;]\d+")
_UNDETECTED = re.compile(r"n[./]?[df]\.?|not (detected|found)|undete[a-z]+")
_MOST_WORDS = 10  # that may all mean 'missing'


def is_limit(cell: str) -> bool:
    """Whether it says that a value is beyond what can be measured, as <0.1 and BLQ do."""
    return _LIMIT.fullmatch(cell.lower()) is not None


def is_spoiled(cell: str) -> bool:
    """Whether it is a number with a unit, a remark or the other decimal mark."""
    return _SPOILED.fullmatch(cell) is not None


def check_no_genotype_calls(table: Table, is_text: np.ndarray) -> None:
    texts, calls, count = np.flatnonzero(is_text.mean(axis=0) > 0.5), Counter[str](), 0
    for j in texts[:: 1 + len(texts) // 100]:
        words = _words(table.columns[j], is_text[:, j])
        if len(found := list(filter(_CALL.fullmatch, words))) >= 0.9 * len(words):
            calls.update(found)
            count += 1
    # Y and N are answers, and A, B and C are grades.
    if count < 5 or len(calls) < 2 or set(calls) <= {"Y", "N", "-"} or {"A", "B", "C"} <= set(calls) <= set("ABCD"):
        return
    coding = "A, H and B as 0, 1 and 2" if "H" in calls else "0, 1 or 2 copies of one allele"
    raise InputError(
        f"{table.source} holds genotype calls ({listed(sorted(calls))}). Code them as numbers: {coding}. Write NA "
        f"for no call, and delete any {table.axes[0]}s of chromosomes or positions. "
        "`plink2 --export A` writes such a table, and so does `pull.geno` in R/qtl."
    )


def text_error(table: Table, columns: Sequence[Column], is_text: np.ndarray, mark: str, fill: str) -> InputError:
    """For text among numbers. `mark` is the decimal mark, and `fill` the flag that would deal with missing values."""
    found = {column: _words(column, is_text[:, j]) for j, column in enumerate(columns) if is_text[:, j].any()}
    words = list(dict.fromkeys(word for each in found.values() for word in each))
    limits = list(filter(is_limit, words))
    spoiled = [word for word in words if re.search(r"\d", word) and not word.startswith("#")]
    shown = limits or spoiled or words
    kind = set(shown)
    holders = [column for column, each in found.items() if not kind.isdisjoint(each)]
    count = sum(word in kind for each in found.values() for word in each)
    names = [column.name for column in holders]

    message = f"{table.where(holders[0], holders[0].cells.index(shown[0]))}: {quoted(shown[0])} is not a number"
    if count > 1:
        message += f" ({count:,} such cells, with {listed(shown, _MOST_WORDS)}, in {listed(names, 10)})"
    if limits:
        fix = (
            "These are values under a detection limit, or over one. They are not missing at random, and a mean in "
            "their place would be wrong. Write a number for each, such as half of a lower limit"
        )
    elif all(map(is_number, shown)):
        fix = f"The decimal mark was taken to be '{mark}'. Correct the cells, or name the mark with --decimal"
    elif spoiled or len(words) > _MOST_WORDS or any(_are_categories(each, len(is_text)) for each in found.values()):
        fix = "Write plain numbers, with no units or remarks"
    else:
        fix = "Correct the cells."
        if any(_UNDETECTED.fullmatch(word.lower()) for word in words):
            fix = "If this means 'not detected', it is under a detection limit: write a number, such as half the limit."
        fix += f" If it marks a missing value, give {fill} {flag('--missing', *words)}"
        return InputError(f"{message}. {' '.join(fix.split())}.")
    if len(names) < min(len(columns), 30):
        fix += f", or give {flag('--ignore', *names)}"
    return InputError(f"{message}. {fix}.")


def _are_categories(words: list[str], n: int) -> bool:
    return len(set(words)) > 1 and len(words) > 0.7 * n


def _words(column: Column, is_text: np.ndarray) -> list[str]:
    cells = column.cells
    return [cells[row] for row in np.flatnonzero(is_text).tolist()]
