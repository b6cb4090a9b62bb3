"""What does not stop an analysis, but should be known before it is trusted."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simstudy.readers.text.grid import blocks
from simstudy.readers.wording import counted, listed, quoted

_OUTLIER = 7  # robust standard deviations from the median
_COLLINEAR = 0.99  # of a covariate's variance that the earlier ones explain


def note_response(y: np.ndarray, samples: Sequence[str], notes: list[str]) -> None:
    if len(np.unique(y)) == 2:
        notes.append("The response takes only two values. The tests treat it as a number; effects are odds ratios.")
        return
    scaled = y / np.abs(y).max()
    low, lower, centre, upper, high = np.quantile(scaled, [0.1, 0.25, 0.5, 0.75, 0.9], method="nearest")
    spread = max((upper - lower) / 1.35, (high - low) / 2.56)  # each is the standard deviation of a normal
    distance = np.abs(scaled - centre)
    if spread > 0 and (count := int((distance > _OUTLIER * spread).sum())):
        i = int(distance.argmax())
        notes.append(
            f"The response has {counted(count, 'gross outlier')}: sample {quoted(samples[i])} has {y[i]:g}, where the "
            f"median is {np.median(y):g}. One such value can decide the result; check it, or transform the response."
        )


def note_skewed(X: np.ndarray, variables: Sequence[str], notes: list[str]) -> None:
    n, m = X.shape
    low, high = X.min(axis=0), X.max(axis=0)
    skewness, means, is_whole = np.zeros(m), np.zeros(m), np.zeros(m, bool)
    scale = np.maximum(np.maximum(-low, high), np.finfo(float).tiny)
    for block in blocks(m, n):
        part = X[:, block]
        is_whole[block] = (part == np.rint(part)).all(axis=0)
        is_binary = ((part == low[block]) | (part == high[block])).all(axis=0)
        part = part / scale[block]
        means[block] = part.mean(axis=0)
        part -= means[block]
        squares = part * part
        cubes = np.einsum("ij,ij->j", squares, part) / n
        skewness[block] = np.where(is_binary, 0, cubes / np.maximum(squares.mean(axis=0), 1e-100) ** 1.5)
    skewness[is_whole & (scale <= 2)] = 0  # rare genotypes, which no transformation helps
    is_skewed = np.abs(skewness) > (2 if n >= 30 else 2.5)
    skewed = [variables[j] for j in np.flatnonzero(is_skewed).tolist()]

    if is_whole.all() and low.min() >= 0 and high.max() > 50 and m >= 10:
        faint, bright = np.quantile(means * scale, [0.1, 0.9])
        if np.median(skewness) > 0.75 or bright > 10 * faint:
            notes.append(
                "The variables look like raw counts, which are skewed and depend on each sample's depth. They are used "
                "as they are; consider normalizing them and taking logarithms first."
            )
            return
    if skewed and len(skewed) >= 0.01 * m:
        logarithms_help = ((low >= 0) & (means < 1 / 3))[is_skewed].mean() >= 0.5  # The largest is thrice the mean.
        advice = "consider taking logarithms first" if logarithms_help else "look at any that is reported"
        notes.append(
            f"Strongly skewed: {counted(len(skewed), 'variable')} ({listed(skewed, 3)}). A few samples can decide "
            f"their tests; {advice}."
        )


def note_sums(X: np.ndarray, variables: Sequence[str], notes: list[str]) -> None:
    """Variables that are sums: of all the others, or of those whose names extend theirs, as in a tree of taxa."""
    places, parts = {name: j for j, name in enumerate(variables)}, defaultdict(list)
    for j, name in enumerate(variables):
        if (cut := max(name.rfind("|"), name.rfind(";"))) > 0 and name[:cut] in places:
            parts[places[name[:cut]]].append(j)
    if X.shape[1] > 3 and X[:5].min() >= 0:
        parts.setdefault(top := int(X[:5].max(axis=0).argmax()), [j for j in range(X.shape[1]) if j != top])
    some = X[:50]
    sums = [variables[j] for j, below in parts.items() if np.allclose(some[:, j], some[:, below].sum(axis=1), 0.02, 0)]
    if sums:
        notes.append(
            f"Some variables are sums of others ({listed(sums, 3)}), so no test can tell a whole from its parts. "
            "Keep one level, such as the species."
        )


def note_collinear(covariates: np.ndarray, names: Sequence[str], notes: list[str]) -> None:
    basis, collinear = np.empty((len(covariates), 0)), []
    for column, name in zip(covariates.T, names, strict=True):
        column = column / np.abs(column).max()
        column = column - column.mean()
        rest = column - basis @ (basis.T @ column)
        if rest @ rest <= (1 - _COLLINEAR) * (column @ column):
            collinear.append(name)
        if rest @ rest > 1e-16 * (column @ column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    if collinear:
        notes.append(
            f"The covariates are collinear: those named earlier explain all or nearly all of {listed(collinear)}. "
            "Check that none repeats another."
        )


def note_redundant(X: np.ndarray, variables: Sequence[str], notes: list[str]) -> None:
    from simstudy.inference.columns.identical import find_identical

    if constant := [variables[j] for j in np.flatnonzero(X.min(axis=0) == X.max(axis=0)).tolist()]:
        notes.append(f"Kept {counted(len(constant), 'constant variable')}: {listed(constant)}.")
    if pairs := sorted((j, first) for first, *rest in find_identical(X) for j in rest):
        shown = []
        for j, first in pairs[:5]:
            relation = "equals" if np.array_equal(X[:, j], X[:, first]) else "is a rescaled copy of"
            shown.append(f"{quoted(variables[j])} {relation} {quoted(variables[first])}")
        more = f" and {len(pairs) - 5:,} more" if len(pairs) > 5 else ""
        notes.append(
            f"Kept {counted(len(pairs), 'duplicated variable')}: {', '.join(shown)}{more}. Such variables are "
            "identical but for scale, shift or sign, so no test can tell them apart."
        )
