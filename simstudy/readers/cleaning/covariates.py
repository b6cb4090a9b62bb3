"""Covariates: numbers as they are, categories as indicator columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.missing import Missing
from simstudy.readers.cleaning.numbers import NumberReader
from simstudy.readers.text.table import Column, Table, Values, is_missing, is_number, look_alikes
from simstudy.readers.wording import listed, quoted

_MOST_CODES = 10  # distinct whole numbers that may stand for sites or batches


def read_covariate(column: Column, reader: NumberReader, categorical: bool, fix: str) -> Values:
    """`fix` says what to do if the column mixes numbers and text."""
    present = {cell for cell in reader.missing.in_column(column).blank(column.cells) if not is_missing(cell)}
    if not (categorical or column.is_categorical) and (any(map(is_number, present)) or not present):
        return Values(reader.table, column, reader.read(column, fix))
    return Values(reader.table, column, *read_categories(column, reader))


def read_categories(column: Column, reader: NumberReader) -> tuple[np.ndarray, list[str]]:
    """Each cell's index among the levels, NaN where missing; and the levels."""
    cells = reader.missing.in_column(column).blank(column.cells)
    present = {cell for cell in cells if not is_missing(cell)}
    # Sorted, so that the reference level does not depend on the order of the samples; 2 comes before 10.
    levels = sorted(present, key=lambda level: (len(level) if level.isdecimal() else np.inf, level))
    if alike := look_alikes(levels):
        raise InputError(
            f"{reader.table.where(column, cells.index(alike[1]))}: the categories {listed(alike)} "
            "look alike. Spell them the same, or give them clearly different names."
        )
    codes = {level: float(code) for code, level in enumerate(levels)}
    return np.array([codes.get(cell, np.nan) for cell in cells]), levels


def has_too_many_levels(count: int, n: int) -> bool:
    return 2 * count > n + 2


def design(covariates: Sequence[Values], n: int, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """The n×c matrix of complete `covariates`, with no intercept, and its columns' names."""
    columns, names = [np.empty((n, 0))], []
    for covariate in covariates:
        name, distinct = quoted(covariate.name), np.unique(covariate.values)
        if len(distinct) == 1:
            notes.append(f"The covariate {name} is constant and was left out.")
        elif covariate.levels is None:
            columns.append(covariate.values[:, None])
            names.append(covariate.name)
            is_code = 2 < len(distinct) <= min(_MOST_CODES, n / 4) and (distinct == np.rint(distinct)).all()
            if is_code and distinct.tolist() != [0, 1, 2]:  # Those count alleles.
                notes.append(
                    f"The covariate {name} has only {len(distinct)} values, and is taken as a number. If they are "
                    "categories, name it in --categorical."
                )
        else:
            levels = [covariate.levels[int(code)] for code in distinct]
            if has_too_many_levels(len(levels), n):
                raise InputError(
                    f"The covariate {name} has {len(levels):,} categories ({listed(levels, 3)}) in {n:,} "
                    "samples, too many to adjust for. Write it as numbers, or take it out of --covariates."
                )
            columns.append(covariate.values[:, None] == distinct[1:])
            names += [f"{covariate.name}={level}" for level in levels[1:]]
            notes.append(f"The covariate {name} is categorical: {listed(levels, 10)}; the first is the reference.")
    return np.hstack(columns, dtype=np.float64), names


def covariate_matrix(values: Any) -> np.ndarray | None:
    """Covariates held in memory, as the matrix that `simstudy analyze` makes from the same columns in a file.

    Parameters
    ----------
    values : DataFrame, Series, array, list or None
        One row a sample. Text, logical and `category` columns become indicators of all levels but the first.

    Returns
    -------
    ndarray of shape (n, c), or None
        Input that holds only numbers keeps its values.

    Examples
    --------
    >>> covariate_matrix([[30, "b"], [41, "a"], [52, "b"]]).tolist()
    [[30.0, 1.0], [41.0, 0.0], [52.0, 1.0]]
    """
    if values is None:
        return None
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu" and values.ndim in (1, 2):
        return np.asarray(values[:, None] if values.ndim == 1 else values, dtype=np.float64)

    frame = _as_frame(values)
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return frame.to_numpy(np.float64, na_value=np.nan)
    columns = [Column.of(name, cells, number) for number, (name, cells) in enumerate(frame.items(), 1)]
    table = Table("covariates", columns, range(1, len(frame) + 1))
    reader, found = NumberReader(table, columns, ".", Missing()), []
    for column in columns:
        found.append(read_covariate(column, reader, False, "If these are categories, give them the type 'category'."))
        if (bad := ~np.isfinite(found[-1].values)).any():
            place = table.where(column, int(bad.argmax()))
            raise InputError(f"{place}: the value is missing or infinite. Fill it in, or leave the sample out.")
    return design(found, len(frame), [])[0]


def _as_frame(values: Any) -> Any:
    import pandas as pd

    if not isinstance(values, pd.DataFrame | pd.Series | pd.Categorical | pd.Index | dict):
        values = np.asarray(values, dtype=object)
        if values.ndim not in (1, 2) or any(np.ndim(value) for value in values.flat):
            raise InputError("covariates must have one row a sample, and as many values in each row.")
    return pd.DataFrame(values).infer_objects()
