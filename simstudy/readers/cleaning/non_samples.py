"""Rows or columns that stand among the samples, and are none: summaries, second headers, descriptions of the variables.

One that is unlike the samples in both its label and its values stops the read. One sign alone gets a note.
"""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning import labels as label
from simstudy.readers.cleaning.missing import rounding_steps
from simstudy.readers.text.table import Table, is_missing, is_number
from simstudy.readers.wording import counted, flag, listed, samples_flags

_EDGE = 1000  # of a taller table, this many rows at each end are looked at
_LEAST_VARIABLES, _MOST_VARIABLES = 3, 200  # by which a row is judged
_MOST_EXTRA = 6  # rows of headers, or of summaries


def without_second_headers(table: Table, notes: list[str]) -> Table:
    """The table without rows of units, types or questions: those at its top that have words above the numbers."""
    if len(table.row_numbers) < 2 * _MOST_EXTRA:
        return table
    top = table.take(range(2 * _MOST_EXTRA), table.columns[:_MOST_VARIABLES])
    columns = [column.cells for column in top.columns]
    numeric = [cells for cells in columns if 2 * sum(map(is_number, cells[_MOST_EXTRA:])) > _MOST_EXTRA]
    count = 0
    while count < _MOST_EXTRA and numeric:
        first, cells = columns[0][count], [cells[count] for cells in numeric]
        is_like_an_id = label.shape(first) in map(label.shape, columns[0][_MOST_EXTRA:])
        words = sum(not is_missing(cell) for cell in cells)
        if is_like_an_id or any(map(is_number, cells)) or not words or (words == 1 and len(cells) > 2):
            break
        count += 1
    if not count:
        return table
    shown = listed([" ".join(cells[row] for cells in columns[:6]).strip() for row in range(count)])
    notes.append(f"Skipped {counted(count, 'row')} of words below the header of {table.source}: {shown}.")
    return table.take(range(count, len(table.row_numbers)))


def check_samples(
    table: Table, labels: Sequence[str], X: np.ndarray, is_text: np.ndarray, is_listed: bool, notes: list[str]
) -> None:
    """`is_text` marks the cells of X that hold no number. Samples are `is_listed` if a response file has them."""
    if table.format.declares_samples:
        return
    rows = np.arange(len(X)) if len(X) <= 2 * _EDGE else np.r_[:_EDGE, len(X) - _EDGE : len(X)]
    names = [labels[row] for row in rows.tolist()]
    some = X[:, :: -(-X.shape[1] // _MOST_VARIABLES)]
    some = np.where(np.isfinite(some), some, np.nan)
    if table.transposed and not is_listed:
        _check_one_column_each(table, some)

    odd, is_word = label.break_pattern(names), np.array(["0" not in label.shape(name) for name in names])
    doubtful = _doubtful_labels(names, odd, is_word, table.transposed)
    with warnings.catch_warnings(action="ignore"):  # about columns with no values
        is_far, is_unrelated, is_axis = _compare(some[rows], ~doubtful)
        is_computed = np.isin(rows, _computed_rows(some))

    # Summaries, with any 'SD' or 'Max' that stands beside one.
    suspect = is_computed | np.array(list(map(label.is_summary, names)))
    if suspect.any():
        suspect |= _run_with(suspect, np.array(list(map(label.is_statistic, names))) | doubtful)
    if not is_listed:
        # A label that says so by itself; a doubtful label with strange values; an axis at the top.
        usual = names[int(odd.argmin())]
        suspect |= np.array([is_odd and _describes(name, usual) for name, is_odd in zip(names, odd, strict=True)])
        suspect |= doubtful & (is_unrelated | is_axis)
        suspect |= is_axis & is_word & (rows < _MOST_EXTRA)
        if table.transposed and odd.any():  # an oddly named column that is empty, or has text among its numbers
            has_text = is_text[rows][:, is_text.mean(axis=0) < 0.5].any(axis=1)
            suspect |= odd & (has_text | np.isnan(some[rows]).all(axis=1))
        suspect |= _run_with(suspect, odd & is_word)  # descriptions of the variables stand together
    if suspect.any():
        raise _error(table, labels, rows[suspect].tolist())

    if is_far.any():
        far = _places(table, labels, rows[is_far].tolist())
        notes.append(f"Far from the other samples in most variables: {listed(far)}. Check that each is a sample.")
    if not is_listed and table.labels and (strange := rows[odd & ~is_far].tolist()):
        notes.append(f"Taken for samples, though not named like the others: {listed(_places(table, labels, strange))}.")


def _doubtful_labels(names: list[str], odd: np.ndarray, is_word: np.ndarray, in_header: bool) -> np.ndarray:
    """The labels that would, together with strange values, show a row to be no sample."""
    edge, places = min(5, len(names) // 10), np.arange(len(names))
    at_edge = (places < edge) | (places >= len(names) - edge)
    if not in_header:  # an outlier that was measured again may well be S7b
        return np.asarray(odd & (is_word | at_edge))
    counts = Counter(map(label.shape, names))
    return np.asarray(odd | (at_edge & np.array([counts[label.shape(name)] == 1 for name in names])))


def _describes(name: str, usual: str) -> bool:
    """Whether a name that is unlike the `usual` one says by itself that it is no sample's."""
    is_known = label.is_statistic(name) or label.is_annotation(name) or label.has_quantity(f"{name} {usual}")
    return label.mentions_summary(name) or (is_known and "0" not in label.shape(name))


def _run_with(seeds: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The `allowed` rows that are in one unbroken run with a seed."""
    runs = np.cumsum(~(allowed | seeds))
    return np.asarray(allowed & np.isin(runs, runs[seeds]))


def _compare(X: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which rows are far from the `usual` ones in most variables; unrelated to them; or an axis, such as 400, 402..."""
    steps = np.diff(X, axis=1)
    is_axis = ((steps > 0).all(axis=1) | (steps < 0).all(axis=1)) & (X.shape[1] >= 8)
    centre = _median(X[usual])
    spread = _median(np.abs(X[usual] - centre))
    spread = np.where(spread > 0, spread, np.nanstd(X[usual], axis=0))
    X, centre, spread = X[:, spread > 0], centre[spread > 0], spread[spread > 0]
    if X.shape[1] < _LEAST_VARIABLES:
        return np.zeros(len(X), bool), np.zeros(len(X), bool), np.zeros(len(X), bool)
    distance = np.nan_to_num(_median(np.abs(X - centre) / spread, axis=1))
    is_far = distance > max(8, 4 * np.quantile(distance[usual], 0.9))
    is_unrelated = distance > max(4, 2 * distance[usual].max())
    if X.shape[1] >= 20:  # enough for ranks to tell: a sample that was sequenced more deeply follows the others
        ranks = np.vstack([centre, np.where(np.isnan(X), centre, X)]).argsort(axis=1).argsort(axis=1)
        ranks = ranks - (X.shape[1] - 1) / 2
        agreement = ranks[1:] @ ranks[0] / (ranks[0] @ ranks[0])
        is_unrelated = (is_unrelated & (agreement < 0.7)) | ((agreement < 0.4) & (agreement[usual].min() > 0.75))
    return is_far, is_unrelated, is_axis & (is_far | (is_axis.sum() <= 2 and steps.shape[1] > 10))


def _computed_rows(X: np.ndarray) -> list[int]:
    """The rows at either end, from the first that is the mean, the sum or the deviation of those before it."""
    n, X = len(X), X[:, : 40 if len(X) < 10_000 else 8]
    if X.shape[1] < 4:
        return []
    tolerance = 0.025 * np.nanmean(np.abs(X[2:-2][:_EDGE] - _median(X[2:-2][:_EDGE])), axis=0)
    for order in (np.arange(n), np.arange(n)[::-1]):
        for start in range(max(n - _MOST_EXTRA, 8), n):
            body, row = X[order[:start]], X[order[start]]
            count, total, squares = (~np.isnan(body)).sum(axis=0), np.nansum(body, 0), np.nansum(body**2, 0)
            mean, deviation = total / count, np.sqrt((squares - total**2 / count) / (count - 1))
            rounding = rounding_steps(row[:, None]) + 1e-4 * np.abs(row)
            close = np.abs(row - [mean, deviation, total]) < np.minimum(tolerance, rounding)
            if close.sum(axis=1).max() < 4:
                continue
            # The centre of a balanced design equals its mean, and a rare count may equal its sum.
            is_balanced = np.isclose(2 * mean, np.nanmin(body, axis=0) + np.nanmax(body, axis=0))
            telling = (tolerance > 0) & ~is_balanced & ~np.isnan(row)
            if (close & telling & ~(body == row).any(axis=0)).sum(axis=1).max() >= max(4, 0.7 * telling.sum()):
                return order[start:].tolist()
    return []


def _median(values: np.ndarray, axis: int = 0) -> np.ndarray:
    return np.asarray((np.nanmedian if np.isnan(values).any() else np.median)(values, axis=axis))  # for speed


def _check_one_column_each(table: Table, X: np.ndarray) -> None:
    """Stop if each sample has several columns. Unlike 'pre_*' and 'post_*', they name quantities or differ in size."""
    for patterns in label.parallel_patterns(table.labels[: 2 * _EDGE]):
        blocks = [np.abs(X[[bool(label.id_in(name, each)) for name in table.labels]]) for each in patterns]
        sizes = [np.median(block[block > 0]) for block in blocks if (block > 0).any()]
        quantities = sum(label.has_quantity("*".join(each)) or not any(each) for each in patterns)
        if quantities > 1 or (sizes and max(sizes) > 20 * min(sizes)):
            raise InputError(
                f"{table.source} has several columns for each sample. Choose one kind: {samples_flags(patterns)}."
            )


def _places(table: Table, labels: Sequence[str], rows: Sequence[int]) -> list[str]:
    """The rows as --ignore knows them."""
    places = []
    for row in rows:
        name = labels[row]
        is_known = name and (table.transposed or (len(rows) < 50 and not is_number(name) and labels.count(name) == 1))
        places.append(name if is_known else f"{table.axes[0]} {table.row_numbers[row]}")
    return places


def _error(table: Table, labels: Sequence[str], rows: list[int]) -> InputError:
    places, fix = _places(table, labels, rows), ""
    if table.transposed:
        pattern = label.shared_pattern([name for row, name in enumerate(labels) if row not in rows])
        if not any(label.id_in(labels[row], pattern) for row in rows):
            fix = f"{samples_flags([pattern])}, or "
    numbers = ", ".join(str(table.row_numbers[row]) for row in rows[:20])
    where = f"{table.axes[0]}{'s' if len(rows) > 1 else ''} {numbers}"
    return InputError(
        f"{table.source}, {where} ({listed(places, 20)}): unlike the samples, and more like a summary or a "
        f"description of the variables. If one is a sample, label it like the others. If none is, give "
        f"{fix}{flag('--ignore', *places)}."
    )
