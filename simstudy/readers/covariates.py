"""Covariates: numbers as they are, categories as indicator columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.numeric import NumberReader
from simstudy.readers.table import Column, is_missing, is_number, look_alikes
from simstudy.readers.wording import listed, quoted


@dataclass(frozen=True)
class Covariate:
    name: str
    values: np.ndarray  # numbers, or indices into `levels`; NaN where missing
    levels: list[str] | None = None


def read_covariate(column: Column, reader: NumberReader, categorical: bool) -> Covariate:
    cells = column.cells
    present = {cell for cell in cells if not is_missing(cell)}
    if not (categorical or column.is_categorical) and (any(map(is_number, present)) or not present):
        fix = f"If these are categories, give --categorical {quoted(column.name)}."
        return Covariate(column.name, reader.read(column, fix))
    # Sorted, so that the reference level does not depend on the order of the samples; 2 comes before 10.
    levels = sorted(present, key=lambda level: (len(level) if level.isdecimal() else np.inf, level))
    if alike := look_alikes(levels):
        raise InputError(
            f"{reader.table.where(column, cells.index(alike[1]))}: the categories {listed(alike)} "
            "look alike. Spell them the same, or give them clearly different names."
        )
    codes = {level: float(code) for code, level in enumerate(levels)}
    return Covariate(column.name, np.array([codes.get(cell, np.nan) for cell in cells]), levels)


def design(covariates: Sequence[Covariate], n: int, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """The n×c matrix of complete `covariates`, with no intercept, and its columns' names."""
    columns, names = [np.empty((n, 0))], []
    for covariate in covariates:
        name, distinct = quoted(covariate.name), np.unique(covariate.values)
        if len(distinct) == 1:
            notes.append(f"The covariate {name} is constant and was left out.")
        elif covariate.levels is None:
            columns.append(covariate.values[:, None])
            names.append(covariate.name)
        else:
            levels = [covariate.levels[int(code)] for code in distinct]
            if 2 * len(levels) > n + 2:
                raise InputError(
                    f"The covariate {name} has {len(levels):,} categories ({listed(levels, 3)}) in {n:,} "
                    "samples, too many to adjust for. Write it as numbers, or take it out of --covariates."
                )
            columns.append(covariate.values[:, None] == distinct[1:])
            names += [f"{covariate.name}={level}" for level in levels[1:]]
            notes.append(f"The covariate {name} is categorical: {listed(levels, 10)}; the first is the reference.")
    return np.hstack(columns, dtype=np.float64), names
