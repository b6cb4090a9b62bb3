"""Missing values: what marks one, numbers that look like codes for one, and dropping or filling them.

The usual spellings, such as NA, are `text.table.MISSING`. A named format puts its own codes in `Column.missing`.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.options import MIN_SAMPLES, NONE, Options
from simstudy.readers.text.grid import blocks
from simstudy.readers.text.table import Column, Table, Values, is_number
from simstudy.readers.wording import counted, flag, listed, quoted

_VARIABLES = "variables:"
# Numbers that commonly stand for "missing": 99, 999, 9999 and so on, their negatives, and the codes of some programs.
_NINES = [10.0**digits - 1 for digits in range(2, 10)] + [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 1e30]
_NEGATIVE = [9, 77, 88, 666, 777, 888, 997, 998, 7777, 8888, 9998, 999.25, 32767, 32768, 2**31]
_CODES = np.array([9, 888, 998, 8888, 9998, *_NINES, *(-code for code in _NINES + _NEGATIVE)])
_CHANCE = 1e-3  # below this, extremes that equal a code are no accident


@dataclass(frozen=True)
class Missing:
    """What marks a missing value, besides the usual spellings."""

    words: frozenset[str] = frozenset()  # in lower case
    numbers: frozenset[float] = frozenset()
    trusts_numbers: bool = False  # no other number is a code

    def including(self, marks: Iterable[str]) -> "Missing":
        words, numbers = set(self.words), set(self.numbers)
        for mark in marks:
            if (number := _as_number(mark)) is None:
                words.add(mark.strip().lower())
            else:
                numbers.add(number)
        return replace(self, words=frozenset(words), numbers=frozenset(numbers))

    def in_column(self, column: Column) -> "Missing":
        """With the marks that the column's format adds."""
        marks = [mark for mark in column.missing if not (self.trusts_numbers and is_number(mark))]
        return self.including(marks) if marks else self

    def blank(self, cells: list[str]) -> list[str]:
        """`cells` with the marked ones emptied."""
        marked = {cell for cell in set(cells) if cell.lower() in self.words or _as_number(cell) in self.numbers}
        return ["" if cell in marked else cell for cell in cells]


def declared(values: Sequence[str], in_variables: bool = False) -> Missing:
    """The meaning of --missing. A value such as 'variables:-1' does not hold for the response and covariates."""
    marks = [value.removeprefix(_VARIABLES) for value in values if in_variables or not value.startswith(_VARIABLES)]
    return Missing(trusts_numbers=NONE in values).including(mark for mark in marks if mark != NONE)


def _as_number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text.replace(",", ".").replace("−", "-")) if is_number(text) else None
    return None


@dataclass(frozen=True)
class _Code:
    value: float
    where: str  # its first cell
    count: int


def check_no_codes(table: Table, X: np.ndarray, named: Sequence[Values], options: Options) -> None:
    """Stop at numbers such as -999 that look like codes for a missing value. `table` has the columns of X."""
    if NONE in options.missing:
        return
    in_variables = _find_codes(table, table.columns, X)
    in_named = [code for each in named for code in _find_named_codes(each)]
    if not (codes := in_variables + in_named):
        return
    values = list(dict.fromkeys(code.value for code in codes))
    # A response of -1 may be data, though -1 marks a missing genotype.
    data = {value for each in named for value in _numbers(each).tolist()} - {code.value for code in in_named}
    marks = [f"{_VARIABLES if value in data else ''}{value:.10g}" for value in values]
    fixes = [filling_flag(np.isnan(X) | np.isin(X, values), options), flag("--missing", *marks)]
    if in_named and not options.drops_samples:
        fixes.insert(0, "--drop-missing samples")
    count = sum(code.count for code in codes)
    more = f" ({count:,} such values in all)" if count > 1 else ""
    raise InputError(
        f"{codes[0].where}: {values[0]:.10g} is unlike the other values, and looks like a code for a missing "
        f"one{more}. If so, give {' '.join(filter(None, dict.fromkeys(fixes)))}; if it is data, give --missing {NONE}."
    )


def _find_codes(table: Table, columns: Sequence[Column], values: np.ndarray) -> list[_Code]:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    holders = {code: _coded_columns(values, low, code) for code in _CODES[np.isin(_CODES, low) & (_CODES < 0)]}
    holders |= {code: _coded_columns(values, high, code) for code in _CODES[np.isin(_CODES, high) & (_CODES > 0)]}
    if (low == -1).any() and _is_minus_one_a_code(values, low, high):
        holders[-1.0] = np.flatnonzero(low == -1)
    return [_code(code, table, columns[at[0]], values[:, at]) for code, at in holders.items() if len(at)]


def _find_named_codes(read: Values) -> list[_Code]:
    values = _numbers(read)[:, None]
    if read.levels is None:
        return _find_codes(read.table, [read.column], values)
    negative = np.unique(values[values < 0])  # categories may be numbered, but seldom below 0
    return [_code(code, read.table, read.column, values) for code in negative if np.isin(negative, _CODES).all()]


def _code(value: float, table: Table, first: Column, values: np.ndarray) -> _Code:
    return _Code(float(value), table.where(first, int((values[:, 0] == value).argmax())), int((values == value).sum()))


def _numbers(read: Values) -> np.ndarray:
    """The numbers that the file has, also where they stand for categories."""
    if read.levels is None:
        return read.values
    levels = np.array([*map(_as_number, read.levels), None], float)
    return np.asarray(levels[np.nan_to_num(read.values, nan=-1).astype(int)])


def _is_minus_one_a_code(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Whether -1 is the one negative value of a table of genotypes, counts or amounts."""
    part = values[:, low == -1]
    count, rest = (part == -1).sum(), part[part > -1]
    # Other negative values show that -1 is data, unless they are fractions in a few columns, like principal components.
    is_signed = (low < 0) & (low != -1)
    if not len(rest) or rest.min() < 0 or is_signed.mean() > 0.2 or (values[:, is_signed] % 1 == 0).all(axis=0).any():
        return False
    if rest.max() <= 2:  # genotypes, unless they are coded as -1, 0 and 1
        has_twos = rest.max() > 1 or ((high == 2).mean() > 0.3 and count < 0.1 * part.size)
        return bool(has_twos and rest.min() < 0.2 and (high <= 2).sum() * len(values) >= 90)
    # The tail of a distribution passes 0 on its way to -1, and goes on to -2. So do logarithms of 1.5, 1 and 0.5.
    near = rest[rest < 1]
    return bool((count > 2 * len(near) + 2 and not near.any()) or (count >= 30 and (rest % 1 == 0).all()))


def _coded_columns(values: np.ndarray, extremes: np.ndarray, code: float) -> np.ndarray:
    """The columns in which `code` is an isolated extreme, unless so many have one near it that some must hit it."""
    from scipy.special import pdtrc

    suspects = np.flatnonzero(extremes == code)
    if code == 9:  # only beside genotypes
        suspects = suspects[~np.logical_or.reduce((values > 2) & (values < 9))[suspects]]
        suspects = np.array([j for j in suspects if {0, 1} <= _levels(values[:, j]) <= {0, 1, 2, 9}], int)
    suspects = suspects[_is_isolated(values, extremes, suspects)]
    if not len(suspects):
        return suspects
    # How often would an ordinary outlier equal the code? Take the isolated extremes within a factor of 3 of it as
    # spread evenly over that range, and their hits on its rounding step as Poisson.
    near = np.flatnonzero((extremes / code > 1 / 3) & (extremes / code < 3) & ~np.isin(extremes, _CODES))
    rivals = _is_isolated(values, extremes, near).sum() + 0.1 * (code > 0)  # a long upper tail is ordinary
    if len(values) < 20:  # among few counts, any of those columns might have had its largest far from the rest
        rivals += 0.1 * len(near)
    expected = rivals * rounding_steps(values[:, suspects]) / (abs(code) * (3 - 1 / 3))
    return suspects[pdtrc((values[:, suspects] == code).sum() - 1, expected) < _CHANCE]


def _is_isolated(values: np.ndarray, extremes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether each column's extreme is far from its other values, or is its only negative one."""
    isolated = np.zeros(len(columns), bool)
    for block in blocks(len(columns), len(values)):
        part, extreme = values[:, columns[block]], extremes[columns[block]]
        is_other_code = np.isin(part, _CODES) & (3 * np.abs(part) > np.abs(extreme)) | np.isin(part, _CODES[_CODES < 0])
        rest = np.where((part == extreme) | is_other_code | np.isinf(part), np.nan, part)
        low, high, count = np.fmin.reduce(rest), np.fmax.reduce(rest), np.isfinite(rest).sum(axis=0)
        gap, span = np.where(extreme < 0, low - extreme, extreme - high), high - low
        # The gap must be half the span of the rest; all of it for a maximum, or for small whole numbers such as
        # scores, which reach a given value by chance; and twice that where there are few values and the code is small.
        is_score = (np.abs(extreme) < np.where(low < 0, 100, 30)) & (rounding_steps(rest) == 1)
        needed = np.where(is_score | (extreme > 0), 1, 0.5) * np.where((count < 20) & (np.abs(extreme) < 300), 2, 1)
        is_far = (gap >= needed * span) & ((span > 0) | (extreme < 0) | (extreme > 300))
        is_lone_negative = (extreme < 0) & (low >= 0) & (~is_score | (count >= 20) | (high > -3 * extreme))
        isolated[block] = is_far | is_lone_negative
    return isolated


def rounding_steps(values: np.ndarray) -> np.ndarray:
    """The step to which each column is rounded: 1, 0.1, and so on."""
    steps = np.full(values.shape[1], 1e-4)
    values = np.where(np.abs(values) < 1e12, values, 0)
    for decimals in (3, 2, 1, 0):
        steps[(np.round(values, decimals) == values).all(axis=0)] = 10.0**-decimals
    return steps


def _levels(values: np.ndarray) -> set[float]:
    return set(values[~np.isnan(values)].tolist())


def filling_flag(is_missing: np.ndarray, options: Options) -> str:
    """A flag that would deal with these missing values of the variables, unless the user has given one."""
    if options.impute or options.drop_missing:
        return ""
    return (
        "--drop-missing samples" if is_missing.any(axis=1).mean() <= 0.1 and len(is_missing) > 11 else "--impute mean"
    )


def complete(
    table: Table, X: np.ndarray, named: Sequence[Values], options: Options, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Which samples and which variables to keep. Stops at missing values that no option deals with."""
    bad = ~np.isfinite(X)
    lacking = np.column_stack([np.zeros(len(X), bool), *(~np.isfinite(each.values) for each in named)]).any(axis=1)
    variables, unfilled = np.ones(X.shape[1], bool), bad
    if options.impute:  # it fills neither infinities nor a sample with no values
        unfilled = np.isinf(X) | bad.all(axis=1, keepdims=True)
    elif options.drop_missing == "variables" and not bad.any(axis=0).all():
        variables, unfilled = ~bad.any(axis=0), np.zeros_like(bad)
    samples = ~(lacking | unfilled.any(axis=1))
    if not samples.all() and not options.drops_samples:
        raise _missing_error(table, X, unfilled, named, np.asarray(lacking), options)

    if dropped := [table.columns[j].name for j in np.flatnonzero(~variables)]:
        notes.append(f"Dropped {counted(len(dropped), 'variable')} with missing or infinite values: {listed(dropped)}.")
    if dropped := [table.labels[i] if table.labels else str(i + 1) for i in np.flatnonzero(~samples).tolist()]:
        notes.append(f"Dropped {counted(len(dropped), 'sample')} with missing or infinite values: {listed(dropped)}.")
    if samples.sum() < MIN_SAMPLES:
        worst = [each.name for each in named if 2 * (~np.isfinite(each.values)).sum() > len(dropped)]
        raise InputError(
            f"{table.source} has {counted(int(samples.sum()), 'sample')} after dropping {len(dropped):,}; at least "
            f"{MIN_SAMPLES} are needed. {f'Most have no {listed(worst)}.' if worst else 'Try --impute mean.'}"
        )
    return samples, variables


def _missing_error(
    table: Table, X: np.ndarray, bad: np.ndarray, named: Sequence[Values], lacking: np.ndarray, options: Options
) -> InputError:
    """Names the first missing value and the columns with others, and offers only the flags that would work."""
    holders = [(each.table, each.column, ~np.isfinite(each.values)) for each in named]
    holders = [each for each in holders if each[2].any()]
    holders += [(table, table.columns[j], bad[:, j]) for j in np.flatnonzero(bad.any(axis=0))]
    source, column, rows = holders[0]
    cell, count = column.cells[rows.argmax()], sum(int(rows.sum()) for *_, rows in holders)
    what = f"{quoted(cell)} is missing or infinite" if cell else "the value is missing"
    if is_coded := is_number(cell) and bool(column.missing):
        what = f"{quoted(cell)} marks a missing value in {source.format.name}"
    if count > 1:
        what += f" ({count:,} such values in all, in {listed([column.name for _, column, _ in holders])})"

    fixes, unfillable = [], lacking | np.isinf(X).any(axis=1) | np.isnan(X).all(axis=1)
    if (left := int((~lacking & ~bad.any(axis=1)).sum())) >= MIN_SAMPLES and not (
        options.drop_missing and np.isnan(X).any()
    ):
        fixes.append(f"--drop-missing samples (which leaves {left:,} of {len(X):,})")
    if options.drop_missing is None and not options.impute and not lacking.any() and not bad.any(axis=0).all():
        fixes.append(f"--drop-missing variables (which leaves {(~bad.any(axis=0)).sum():,} of {X.shape[1]:,})")
    if (bad[~unfillable].any() or not fixes) and (~unfillable).sum() >= MIN_SAMPLES:
        fixes.append("--impute mean" + (" --drop-missing samples" if unfillable.any() else ""))
    instead = " in place of --drop-missing variables" if options.drop_missing == "variables" else ""
    fix = f", or give {' or '.join(fixes)}{instead}" if fixes else f": fewer than {MIN_SAMPLES} samples would be left"
    if is_coded:
        fix += f"; if it is data, give --missing {NONE}"
    return InputError(f"{source.where(column, int(rows.argmax()))}: {what}. Fill it in{fix}.")


def impute(X: np.ndarray, variables: list[str], how: str, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """`X` with each hole filled by its column's mean or median, and the names of the columns that had any value."""
    holes = np.isnan(X).sum(axis=0)
    if empty := [variables[j] for j in np.flatnonzero(holes == len(X))]:
        notes.append(f"Dropped {counted(len(empty), 'variable')} with no values: {listed(empty)}.")
        kept = np.flatnonzero(holes < len(X))
        X, holes, variables = X[:, kept], holes[kept], [variables[j] for j in kept]
    for j in np.flatnonzero(holes):
        is_missing = np.isnan(X[:, j])
        X[is_missing, j] = (np.mean if how == "mean" else np.median)(X[~is_missing, j])
    if not holes.any():
        notes.append("No variable has a missing value, so nothing was imputed.")
        return X, variables
    worst = int(holes.argmax())
    notes.append(
        f"Imputed {counted(int(holes.sum()), 'missing value')} ({holes.sum() / X.size:.1%} of all) in "
        f"{counted(int((holes > 0).sum()), 'variable')}, each with its variable's {how}. "
        f"The most were in {quoted(variables[worst])}: {holes[worst]:,} of {len(X):,}."
    )
    if sparse := [variables[j] for j in np.flatnonzero(2 * holes > len(X))]:
        notes.append(
            f"More than half of the values were imputed in {counted(len(sparse), 'variable')}: {listed(sparse)}."
        )
    return X, variables
