"""Samples that come from one subject, and so are not independent."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import has_measurements
from simstudy.readers.text.table import Column, Table, heading, is_missing
from simstudy.readers.wording import counted, listed, quoted, typed

_WHO = "subject|subj|patient|participant|individual|indiv|donor|person|volunteer|respondent|mouse|rat|animal|infant"
_ID = "(id|identifier|no|nr|num|number|code|name|barcode)"
_NAME = re.compile(rf"({_WHO})s?|.*({_WHO}){_ID}|(host|child|baby|case|record|study|pat|pt|ind|sub|p)id|hostsubject")


def is_subject_name(name: str) -> bool:
    return len(name) < 40 and _NAME.fullmatch(heading(name)) is not None


def repeated_subjects(column: Column, rows: np.ndarray) -> list[str]:
    """The subjects that the column names in more than one of `rows`; none if it holds something else."""
    cells = column.cells
    counts = Counter(cells[row] for row in rows.tolist() if row >= 0 and not is_missing(cells[row]))
    # 'patient' may tell patients from controls.
    is_group = len(counts) == 2 and (set(counts) == {"0", "1"} or not re.search(r"\d", "".join(counts)))
    if len(counts) < 2 or (is_group and "subj" not in column.name.lower()) or has_measurements(column):
        return []
    return [subject for subject, count in counts.items() if count > 1]


def check_independent(table: Table, rows: np.ndarray, adjusted: Sequence[Column]) -> None:
    """Stop at a column that is named like a subject and repeats, unless each subject has a covariate of its own."""
    for column in table.columns:
        if is_subject_name(column.name) and column not in adjusted and (repeated := repeated_subjects(column, rows)):
            raise dependence_error(table, column, repeated)


def dependence_error(table: Table, column: Column, repeated: Sequence[str]) -> InputError:
    fix = f"--subject {typed(column.name)}" if column.name else "it a name for --subject"
    return InputError(
        f"{table.where(column)} repeats {listed(repeated, 3)}. Samples of one subject are not independent, and "
        f"taking them so gives false discoveries. If it names subjects, give {fix}; if the samples are independent, "
        "give --subject none."
    )


def subject_codes(name: str, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Subjects numbered from 0, with no gaps."""
    _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    if len(sizes) == 1:
        raise InputError(f"All samples have the same {quoted(name)}. Name another column, or give --subject none.")
    each = f"{sizes.min():,} to " * bool(sizes.min() < sizes.max()) + counted(int(sizes.max()), "sample")
    notes.append(f"{quoted(name)} names {len(sizes):,} subjects, with {each} each.")
    return codes
