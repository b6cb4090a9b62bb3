"""What a method returns, and the checks that it must pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from simstudy.errors import InputError


@dataclass(frozen=True, eq=False)
class Details:
    """What `analyze` and the estimators show of a built-in method, and studies ignore."""

    effects: np.ndarray | None = None  # m numbers with the effects' signs, if there is no estimate
    scores: Any = None  # B×k sign-flip scores, with which sets are tested
    scored: Any = None  # the k variables that have them
    leads: Sequence[int] | None = None  # the variable from which each group grew
    misses: Any = None  # for each group, the posterior probability that it holds no active variable
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # more to say of each variable
    source: Any = None  # the inference function's own result

    def all_scores(self, m: int) -> np.ndarray:
        """B×m, with zeros for the variables that were never scored."""
        scores = np.asarray(self.scores)  # On a tall table, most of them are computed only now.
        by_variable = np.zeros((m, len(scores)))
        by_variable[self.scored] = scores.T
        return by_variable.T


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a method found in one data set with m variables. Every field is optional.

    Its discoveries are `groups` if given, else `selected`, else the variables whose p-values are at most alpha. In
    a study with `targets`, a value for each target may stand for the m values, or a number if there is one target.

    Parameters
    ----------
    pvalues : m numbers
        Adjusted for the error rate: under the FDR, they are q-values.
    selected : m booleans, or column indices
        The variables that the method reports.
    groups : lists of column indices
        Each claims that at least one of its members is active.
    group_pvalues : a number for each group
        With these, calibration can drop the weakest groups.
    estimate, se : m numbers each
        The coefficients, and their standard errors. With no `lower` and `upper`, a study takes the normal interval.
    lower, upper : m numbers each
        The ends of the coefficients' intervals, which may be infinite.
    extra : dict of numbers
        Anything else to average over the replicates, such as a count of iterations.

    Examples
    --------
    >>> import simstudy as ss
    >>> ss.Result(pvalues=[0.01, 0.2, 0.04]).discoveries(0.05)
    [array([0]), array([2])]
    """

    pvalues: Any = None
    selected: Any = None
    groups: Any = None
    group_pvalues: Any = None
    estimate: Any = None
    se: Any = None
    lower: Any = None
    upper: Any = None
    extra: Any = None
    _details: Details = field(default=Details(), repr=False)

    def discoveries(self, alpha: float) -> list[np.ndarray] | None:
        """The groups that it reports at level `alpha`; a single variable is a group of one.

        None says that the method makes no discoveries at all, as when it only estimates.
        """
        if self.groups is not None:
            return [np.asarray(group) for group in self.groups]
        if self.selected is not None:
            selected = np.asarray(self.selected)
            return list((np.flatnonzero(selected) if selected.dtype == bool else selected)[:, None])
        return None if self.pvalues is None else list(np.flatnonzero(np.asarray(self.pvalues) <= alpha)[:, None])


FIELDS = tuple(each.name for each in fields(Result) if not each.name.startswith("_"))


def as_result(answer: Any, m: int, targets: np.ndarray | None = None) -> Result:
    """A method's answer, checked, with arrays for its fields. With `targets`, they are its only variables."""
    if not isinstance(answer, Result):
        array = _array(getattr(answer, "pvalues", answer))
        if (
            _of_targets(array, m, targets).shape != (m if targets is None else len(targets),)
            or array.dtype.kind not in "fiub"
        ):
            raise InputError(
                f"A method must return {m} adjusted p-values, a boolean mask of length {m}, or a simstudy.Result; "
                f"this one returned {described(answer)}."
                + ("" if targets is None else f" A value for each of the {len(targets)} targets would do too.")
            )
        answer = Result(selected=array) if array.dtype == bool else Result(pvalues=array)

    given = {name: value for name, value in vars(answer).items() if value is not None}
    count = m if targets is None else len(targets)
    checked: dict[str, Any] = {
        name: check(_of_targets(given[name], m, targets), count, name)
        for name, check in _FOR_EACH_VARIABLE.items()
        if name in given
    }
    if "selected" in given:
        checked["selected"] = _of_targets(_mask(given["selected"], m, count), m, targets)
    if "groups" in given:
        checked["groups"] = _groups(given["groups"], m)
    if "group_pvalues" in given:
        checked["group_pvalues"] = _pvalues(given["group_pvalues"], len(checked.get("groups", ())), "group_pvalues")
    if "groups" in given and count < m:
        checked |= _groups_of_targets(checked["groups"], checked.get("group_pvalues"), targets)
    if "extra" in given:
        checked["extra"] = as_numbers(given["extra"], "A Result's `extra`")

    if ("lower" in checked) != ("upper" in checked):
        raise InputError("A Result needs both `lower` and `upper`, or neither. An open end is infinite.")
    if "lower" in checked and (checked["lower"] > checked["upper"]).any():
        raise InputError("A Result's `lower` exceeds its `upper`.")
    if "se" in checked and ("estimate" not in checked or (checked["se"] < 0).any()):
        raise InputError("A Result's `se` needs an `estimate`, and cannot be negative.")
    return replace(answer, **checked)


def with_interval(result: Result, alpha: float) -> Result:
    """With the normal interval at level 1 - alpha, if it has standard errors and no interval."""
    if result.se is None or result.lower is not None:
        return result
    margin = NormalDist().inv_cdf(1 - alpha / 2) * result.se
    return replace(result, lower=result.estimate - margin, upper=result.estimate + margin)


def _of_targets(value: Any, m: int, targets: np.ndarray | None) -> Any:
    """The targets' values, from those of all m variables or from one number. Anything else stays as it is."""
    array = _array(value)
    if array.shape == (m,):
        return array if targets is None else array[targets]
    return array.reshape(1) if not array.ndim and (m if targets is None else len(targets)) == 1 else array


def _groups_of_targets(groups: list[np.ndarray], pvalues: np.ndarray | None, targets: Any) -> dict[str, Any]:
    """A group that reaches beyond the targets claims nothing about them."""
    place = {column: i for i, column in enumerate(targets.tolist())}
    kept = [i for i, group in enumerate(groups) if all(column in place for column in group)]
    renumbered = [np.array([place[column] for column in groups[i]]) for i in kept]
    return {"groups": renumbered, "group_pvalues": None if pvalues is None else pvalues[kept]}


def described(value: Any) -> str:
    """For an error about what a plug-in returned."""
    if value is None:
        return "None"
    array = _array(value)
    if array.ndim and array.dtype != object and not isinstance(value, tuple):
        return f"{array.dtype} values of shape {array.shape}"
    return f"a {type(value).__name__}" + (f" of {len(value)} items" if isinstance(value, tuple | list) else "")


def _array(value: Any) -> np.ndarray:
    try:
        return np.asarray(sorted(value) if isinstance(value, set | frozenset) else value)
    except (TypeError, ValueError):  # ragged
        return np.empty((), object)


def _numbers(value: Any, count: int, name: str) -> np.ndarray:
    array = _array(value)
    if array.shape != (count,) or array.dtype.kind not in "fiu":
        raise InputError(f"A Result's `{name}` must be {count} numbers, not {described(value)}.")
    if np.isnan(array).any():
        raise InputError(f"The method returned NaN in `{name}`.")
    return array.astype(float)


def _pvalues(value: Any, count: int, name: str) -> np.ndarray:
    pvalues = _numbers(value, count, name)
    if count and not 0 <= pvalues.min() <= pvalues.max() <= 1:
        raise InputError("The method returned a value outside [0, 1] among its p-values.")
    return pvalues


def _indices(value: Any, m: int) -> np.ndarray | None:
    array = np.atleast_1d(_array(value))
    if array.size == 0:
        return np.empty(0, np.intp)
    usable = array.ndim == 1 and array.dtype.kind in "iu" and array.min() >= 0 and array.max() < m
    return np.unique(array).astype(np.intp) if usable else None


def _mask(value: Any, m: int, n_targets: int) -> np.ndarray:
    array = np.atleast_1d(_array(value))
    if array.dtype == bool and array.shape in ((m,), (n_targets,)):
        return array.copy()
    if array.shape == (m,) and m > 2 and np.isin(array, (0, 1)).all():
        return array.astype(bool)
    if (indices := _indices(value, m)) is None:
        raise InputError(
            f"A Result's `selected` must be a boolean mask of length {m}, or column indices from 0 to {m - 1}, "
            f"not {described(value)}."
        )
    return np.isin(np.arange(m), indices)


def _groups(value: Any, m: int) -> list[np.ndarray]:
    listed = isinstance(value, list | tuple) or np.ndim(value) > 0
    groups = [_indices(group, m) for group in value] if listed else [None]
    usable = [group for group in groups if group is not None and len(group)]
    if len(usable) < len(groups):
        raise InputError(
            f"A Result's `groups` must be a list of groups, each with one or more column indices from 0 to {m - 1}, "
            "as in [[0, 5], [1]]."
        )
    return usable


def as_numbers(value: Any, what: str) -> dict[str, float]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) and key for key in value):
        raise InputError(f"{what} must be a dict of names and numbers, as in {{'steps': 7}}.")
    return {key: as_number(number, f"{what}, under '{key}',") for key, number in value.items()}


def as_number(value: Any, what: str) -> float:
    if not isinstance(value, Real | np.bool_) and (_array(value).shape or _array(value).dtype.kind not in "fiub"):
        raise InputError(f"{what} must be one number, or NaN where it does not apply, not {described(value)}.")
    return float(value)


_FOR_EACH_VARIABLE: dict[str, Callable[[Any, int, str], np.ndarray]] = {
    "pvalues": _pvalues,
    **dict.fromkeys(("estimate", "se", "lower", "upper"), _numbers),
}
