"""Say what the text is that stands where numbers are expected, and what to do about it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.text.table import Column, Table, is_number
from simstudy.readers.wording import counted, flag, listed, quoted

_LIMIT = re.compile(
    r"[<>≤≥]=?\s*([\d.,]+(e-?\d+)?|[lu]?lo[dq]|m?dl|min|max).{0,10}|b?[lu]?lo[dq]|b[dq]l|blq|oor.*|below.*"
)
_CALL = re.compile(r"[ACGTDIN0-]([/|:_ ]?[ACGTDIN0-])?|[ABH]|[AB][/|]?[AB]|[012.][/|][012.](:.*)?|[RYSWKM]|NoCall|NC")
_SPOILED = re.compile(r"\W{0,3}\d[\d.,]*(\D*|[eE].*)|.*\d[.,]\d.*|\d+[-–;]\d+")
_MOST_WORDS = 10  # that may all mean 'missing'


def is_limit(cell: str) -> bool:
    """Whether it says that a value is beyond what can be measured, as <0.1 and BLQ do."""
    return _LIMIT.fullmatch(cell.lower()) is not None


def is_spoiled(cell: str) -> bool:
    """Whether it is a number with a unit, a remark or the other decimal mark."""
    return _SPOILED.fullmatch(cell) is not None


def check_no_genotype_calls(table: Table, is_text: np.ndarray) -> None:
    texts = np.flatnonzero(is_text.mean(axis=0) > 0.5)
    words = Counter(word for j in texts[:: 1 + len(texts) // 100] for word in _words(table.columns[j], is_text[:, j]))
    calls = [word for word, _ in words.most_common() if _CALL.fullmatch(word)]
    if len(texts) < 5 or len(calls) < 2 or sum(words[call] for call in calls) < 0.9 * words.total():
        return
    coding = "A, H and B as 0, 1 and 2" if "H" in calls else "as 0, 1 or 2 copies of one allele"
    raise InputError(
        f"{table.source} holds genotype calls ({listed(calls, 4)}) in {counted(len(texts), table.axes[1])}. Code them "
        f"as numbers, {coding}, with NA for no call, and delete any {table.axes[0]}s of chromosomes or positions. "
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
    elif spoiled or len(words) > _MOST_WORDS:
        fix = "Write plain numbers, with no units or remarks"
    else:
        fix = f"Correct the cells. If they mark missing values, give {fill} {flag('--missing', *words)}"
        return InputError(f"{message}. {' '.join(fix.split())}.")
    if len(names) < min(len(columns), 30):
        fix += f", or give {flag('--ignore', *names)}"
    return InputError(f"{message}. {fix}.")


def _words(column: Column, is_text: np.ndarray) -> list[str]:
    cells = column.cells
    return [cells[row] for row in np.flatnonzero(is_text).tolist()]
