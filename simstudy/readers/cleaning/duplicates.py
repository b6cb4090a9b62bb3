"""Samples that appear twice."""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.text.table import Table
from simstudy.readers.wording import counted, quoted

_CHANCE = 1e-5  # below this, equal rows are no accident
_MARGIN = 10  # chance is taken to be this many times what the model gives, since the model is rough
_MOST_COLUMNS, _PAIRS = 1000, 2000  # by which chance is judged
_RUN = 12  # rows
_LEAST_MEASUREMENTS = 10  # that identify a sample whatever its response


def check_samples_differ(
    table: Table, samples: Sequence[str], X: np.ndarray, others: np.ndarray, notes: list[str]
) -> None:
    """Stop at rows that are equal, and not by chance. `others` holds the response and covariates."""
    first_in_X = _first_equal(X)
    if (first_in_X == np.arange(len(X))).all():
        return
    some = X[:, :: -(-X.shape[1] // _MOST_COLUMNS)]
    first = _first_equal(np.column_stack([first_in_X, others]))
    namesake = _first_with_id(samples)
    copies = np.flatnonzero(namesake != np.arange(len(X))).tolist()
    if copies and (first == first[namesake]).all():  # each repeated id has its values repeated too
        first = namesake
    elif others.size and (block := _pasted_block(first, first_in_X)):
        copies, first = block[0], np.arange(len(X)) - block[1]
    else:
        copies = _beyond_chance(np.column_stack([some, others]), first)
    if not copies and others.size:
        first = first_in_X
        copies = _beyond_chance(some, first)
        if copies and not _are_measurements(some[np.unique(first)]):  # perhaps replicates of a design
            notes.append(f"{_describe(table, samples, copies, first)} They are treated as independent.")
            return
    if copies:
        raise InputError(
            f"{_describe(table, samples, copies, first)} A sample that is counted twice makes p-values too "
            "small. Delete the copies, or give --allow-duplicate-samples if they are separate samples."
        )


def _describe(table: Table, samples: Sequence[str], copies: list[int], first: np.ndarray) -> str:
    def place(i: int) -> str:
        return f"{table.axes[0]} {table.row_numbers[i]}" + (f" ({quoted(samples[i])})" if table.labels else "")

    shown = ", ".join(f"{place(i)} repeats {place(first[i])}" for i in copies[:3])
    more = f", and so on to {place(copies[-1])}" if len(copies) > 3 else ""
    return f"{table.source} has {counted(len(copies), 'sample')} with the values of an earlier one: {shown}{more}."


def _first_equal(values: np.ndarray) -> np.ndarray:
    """For each row, the first that equals it. Missing equals missing."""
    if 0 < values.shape[1] < 100:  # sorting is quicker than a loop over many short rows
        rows = np.ascontiguousarray(values + 0.0).view(f"V{8 * values.shape[1]}").ravel()
        _, starts, groups = np.unique(rows, return_index=True, return_inverse=True)
        return starts[groups]
    seen: dict[int, int] = {}
    first = np.arange(len(values))
    for i, row in enumerate(values):
        earlier = seen.setdefault(hash((row + 0.0).tobytes()), i)  # adding 0 turns -0 into 0
        if earlier != i and np.array_equal(row, values[earlier], equal_nan=True):
            first[i] = earlier
    return first


def _first_with_id(samples: Sequence[str]) -> np.ndarray:
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(sample, i) if sample else i for i, sample in enumerate(samples)])


def _pasted_block(first: np.ndarray, first_in_X: np.ndarray) -> tuple[list[int], int] | None:
    """Consecutive rows that repeat earlier ones in order, and how far back those are."""
    n, seen, tried = len(first), dict[bytes, int](), {0}
    surprise = -np.log(np.bincount(first)[first] / n)
    for i in range(n - _RUN + 1):
        run = first[i : i + _RUN]
        lag = i - seen.setdefault(run.tobytes(), i)
        if lag in tried or surprise[i : i + _RUN].sum() < np.log(n * n / _CHANCE) or 2 * len(set(run)) < _RUN:
            continue
        tried.add(lag)
        # A replicated design repeats its variables in order too, but its response only here and there.
        breaks = np.flatnonzero(np.r_[np.ones(lag), first_in_X[lag:] != first_in_X[:-lag], 1])
        block = np.arange(breaks[breaks < i].max() + 1, breaks[breaks > i].min())
        if (is_copy := first[block] == first[block - lag]).mean() > 0.9:
            return block[is_copy].tolist(), lag
    return None


def _beyond_chance(values: np.ndarray, first: np.ndarray) -> list[int]:
    """The copies, if there are more of improbable rows than chance allows.

    Two rows both take given values with about the product of those values' frequencies, so the number of pairs that
    agree in a row at least as rare is about Poisson.
    """
    from scipy.special import pdtrc

    n, distinct = len(first), np.unique(first)
    copies = np.flatnonzero(first != np.arange(n))
    if not len(copies) or len(distinct) < 3:
        return []
    rows = np.nan_to_num(values[distinct], nan=np.inf)
    chances = np.exp(_log_chances(rows) / _dependence(rows, n))[np.searchsorted(distinct, first[copies])]
    expected = _MARGIN * n * (n - 1) / 2 * np.sort(chances)
    return copies.tolist() if pdtrc(np.arange(len(copies)), expected).min() < _CHANCE else []


def _log_chances(rows: np.ndarray) -> np.ndarray:
    """For each of the distinct `rows`, the log of the chance that another equals it, were the columns independent."""
    n, total = len(rows), np.zeros(len(rows))
    finest = _level_counts(rows).argmax()
    for j, column in enumerate(rows.T):
        _, level, counts = np.unique(column, return_inverse=True, return_counts=True)
        pairs = n * (n - 1)
        if j == finest:  # its ties show only between rows that differ elsewhere, which may be few
            sizes = np.bincount(_first_equal(np.delete(rows, j, axis=1)))
            pairs -= int(sizes @ (sizes - 1))
        ties = (int(counts @ (counts - 1)) + 2) / max(pairs, 2)
        chance = np.where(counts == 1, ties if pairs < n * n / 2 else min(ties, 1 / n), counts / n)
        total += np.log(np.where(chance > 0.75, 1, chance))[level]  # sparse rows share their zeros for a reason
    return np.where((rows == 0).mean(axis=1) > 0.99, 0, total)


def _dependence(rows: np.ndarray, n: int) -> float:
    """How many columns count as one: the variance of the number in which two rows agree, over that if independent."""
    rng = np.random.default_rng(0)
    left = rng.integers(len(rows), size=_PAIRS)
    agree = rows[left] == rows[(left + rng.integers(1, len(rows), size=_PAIRS)) % len(rows)]
    dependence = max(1.0, agree.sum(axis=1).var() / max(agree.var(axis=0).sum(), 1e-12))
    # Genotypes made of a few haplotypes have no more columns than their rank, however weak their correlations.
    some = np.nan_to_num(rows[:300], posinf=0)
    rank = np.linalg.matrix_rank(some / np.maximum(np.abs(some).max(axis=0), 1e-300))
    if rank < 0.8 * len(some) or 2 * len(rows) < n:
        return max(dependence, (_level_counts(rows) > 1).sum() / max(rank, 1))
    return dependence


def _level_counts(rows: np.ndarray) -> np.ndarray:
    ordered = np.sort(rows, axis=0)
    return 1 + (ordered[1:] != ordered[:-1]).sum(axis=0)


def _are_measurements(rows: np.ndarray) -> bool:
    return (_level_counts(np.nan_to_num(rows)) > max(5, min(len(rows) / 2, 30))).sum() >= _LEAST_MEASUREMENTS
