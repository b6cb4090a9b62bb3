"""Samples that come from one subject, and so are not independent."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.ids import has_measurements, is_subject_name, is_text
from simstudy.readers.cleaning.roles import Roles
from simstudy.readers.options import Options
from simstudy.readers.text.table import Column, is_missing
from simstudy.readers.wording import counted, flag, listed, quoted


def check_independent(files: Sequence[Roles], options: Options, notes: list[str]) -> None:
    """Stop at a column that is named like a subject and repeats, unless each subject has a covariate of its own.

    One that the user ignores gets a note, and so do other ids that repeat.
    """
    for file in files if options.subject is None else ():
        covariates = {name: each for name, each in file.named.items() if name in options.covariates}
        adjusted = [each for name, each in covariates.items() if name in options.categorical or is_text(each)]
        others = set(file.ids[1:])
        for column in file.columns:
            is_subject = is_subject_name(column.name) and column is not file.named.get(options.response or "")
            if not (is_subject or column in others) or column in adjusted or not _are_subjects(column):
                continue
            if is_subject and column not in file.ignored:
                raise InputError(_dependence(file.table.where(column), column.name, column.cells))
            if is_subject or not column.is_annotation:
                notes.append(_dependence(file.table.where(column), column.name, column.cells))


def check_ids_differ(source: str, name: str, ids: Sequence[str]) -> None:
    """Different samples under one id are most often one subject's."""
    if _repeated(ids):
        raise InputError(_dependence(f"{source}: the column {quoted(name)}" if name else f"{source}", name, ids))


def _are_subjects(column: Column) -> bool:
    levels = {cell for cell in column.cells if not is_missing(cell)}
    # 'patient' may tell patients from controls.
    is_group = len(levels) == 2 and (levels == {"0", "1"} or not re.search(r"\d", "".join(levels)))
    if len(levels) < 2 or (is_group and "subj" not in column.name.lower()):
        return False
    return bool(_repeated(column.cells)) and not has_measurements(column)


def _repeated(ids: Sequence[str]) -> list[str]:
    return [each for each, count in Counter(ids).items() if count > 1 and not is_missing(each)]


def _dependence(where: str, name: str, ids: Sequence[str]) -> str:
    fix = flag("--subject", name) if name else "each sample its own id, and name its subject's column with --subject"
    return (
        f"{where} repeats {listed(_repeated(ids), 3)}. Samples of one subject are not independent, and taking them "
        f"so gives false discoveries. If these are subjects, give {fix}; if the samples are independent, give "
        "--subject none."
    )


def subject_codes(name: str, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Subjects numbered from 0, with no gaps."""
    _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    if len(sizes) == 1:
        raise InputError(f"All samples have the same {quoted(name)}. Name another column, or give --subject none.")
    each = (f"{sizes.min():,} to " if sizes.min() < sizes.max() else "") + counted(int(sizes.max()), "sample")
    notes.append(f"{quoted(name)} names {len(sizes):,} subjects, with {each} each.")
    return codes
