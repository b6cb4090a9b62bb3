"""Calls a design and a truth, checks what they return, and hands it to the later plug-ins that name it."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.compat.tables import TABLES, as_arrays, with_either
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import finite_array
from simstudy.methods.problem import parts_behind
from simstudy.plugins.calling import Deferred, Supply, UnsuppliedError, supplying
from simstudy.plugins.component import Component
from simstudy.plugins.result import described
from simstudy.plugins.streams import stream
from simstudy.study.config.scenarios import Scenario

Made = dict[str, Any]
_STREAM_OF = {"truth": "response"}  # Any other group's stream has the group's name.


class Data(Mapping[str, Any]):
    """What a design and a truth made for one replicate, by name: X, covariates, y, beta, active, and any more."""

    def __init__(self, scenario: Scenario, index: int | str) -> None:
        self._scenario, self._index = scenario, index
        self._made: Made = {}
        self._generators: dict[str, np.random.Generator] = {}
        self.tables: Made = {}  # X and y as they were returned, where they have become arrays

    def __getitem__(self, name: str) -> Any:
        if isinstance(self._made[name], Deferred):
            self._made[name] = self._made[name].make()
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._made

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)

    def __repr__(self) -> str:
        return f"<data of replicate {self._index}: {', '.join(self)}>"

    def draw_design(self) -> None:
        self._add(self._call_design(self.supply("design")))

    def draw_truth(self) -> None:
        truth, supply = self._scenario.truth, supplying({"fixed_X": self._fixed_X}, self.supply("truth"))
        if not truth.trusted:
            answer = with_either(truth.plugin.on_copies, supply, self.tables)
        elif self._scenario.design.trusted:
            answer = truth.plugin(supply)
        else:
            answer = truth.plugin(supplying({"X": finite_array(self["X"], "For a built-in truth, X")}, supply))
        self._add(_as_truth(answer, truth, self["X"].shape))

    def supply(self, group: str, scenario: Scenario | None = None) -> Supply:
        """All that a plug-in of this group may name. `scenario` is this one, at any level or error rate."""
        s = scenario or self._scenario

        def find(name: str) -> Any:
            if name == "rng":
                self._generators[group] = stream(s.data_key, self._index, _STREAM_OF.get(group, group))
                return self._generators[group]
            if name == "fixed_rng":
                return stream(s.data_key, "fixed", group)
            if name in self:
                if callable(self[name]):
                    self._restart_generators(group)
                return self[name]
            if name in s.values:
                return getattr(s.values[name], "name", s.values[name])
            if name == "targets":
                return np.arange(s.m) if s.targets is None else s.targets.copy()
            raise UnsuppliedError(name)

        return find

    @cached_property
    def numbers(self) -> tuple[np.ndarray, np.ndarray] | None:
        """X and y as the built-in methods need them, or None if they are not finite numbers with one y a row."""
        X, y = self["X"], self["y"]
        if self._scenario.design.trusted and self._scenario.truth.trusted:
            return X, y
        X, y = _as_numbers(X), _as_numbers(y)
        return None if X is None or y is None or y.ndim != 1 else (X, y)

    def _add(self, made: Made) -> None:
        self.tables = {name: table for name, table in self.tables.items() if name not in made} | made.pop(TABLES, {})
        self._made |= made

    def _restart_generators(self, group: str) -> None:
        """A function that an earlier plug-in returned, such as `draw`, may draw from that plug-in's generator.

        Each group gets its own fresh numbers from it, whatever other plug-ins have drawn.
        """
        for maker in {"design", "truth"} & self._generators.keys() - {group}:
            fresh = stream(self._scenario.data_key, self._index, maker, group)
            self._generators[maker].bit_generator.state = fresh.bit_generator.state

    def _call_design(self, supply: Supply) -> Made:
        s = self._scenario
        if s.matrix:
            return s.matrix.draw(s.n, supply("fixed_rng" if s.matrix.same_rows else "rng"))
        made = as_design(s.design.plugin(supply))
        if made["X"].shape != (s.n, s.m):
            raise InputError(f"The design returned a matrix of shape {made['X'].shape}, not {s.n}×{s.m}.")
        return made

    def _fixed_X(self) -> np.ndarray:
        """The X that the design gives on the stream that all replicates share."""
        supply = self.supply("design")
        return self._call_design(supplying({"rng": supply("fixed_rng")}, supply))["X"]


def needs_numbers(method: Component) -> bool:
    return method.trusted or bool(parts_behind(method.plugin.wanted))


def not_numbers(method: Component) -> InputError:
    return InputError(
        f"The method '{method.name}' needs X and y as finite numbers, and y as one column. Only methods of your own "
        "that use no splits or flips take anything else."
    )


def as_design(answer: Any) -> Made:
    """What a design returned, checked, with `X` and `covariates`."""
    made = _by_name(answer, "design", ["X"]) if isinstance(answer, Mapping) else as_arrays("X", answer)
    X = made["X"] = _as_table(made["X"], "The design's matrix")
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"A design must return an n×m matrix, not an array of shape {X.shape}.")
    if made.get("covariates") is None:
        return made | {"covariates": np.empty((len(X), 0))}
    covariates = finite_array(made["covariates"], "The design's covariates")
    if covariates.ndim not in (1, 2) or len(covariates) != len(X):
        raise InputError(f"The design's covariates must have {len(X)} rows, not the shape {covariates.shape}.")
    return made | {"covariates": covariates.reshape(len(X), -1) if covariates.ndim == 1 else covariates}


def _as_truth(answer: Any, truth: Component, shape: tuple[int, int]) -> Made:
    """What a truth returned, checked, with `y`, `beta` and `active`."""
    if truth.trusted and isinstance(answer, dict):
        return answer
    n, m = shape
    rule = f"A truth must return (y, beta), or a dict with both: {n} responses and {m} coefficients"
    if isinstance(answer, Mapping):
        made = _by_name(answer, "truth", ["y", "beta"])
    elif isinstance(answer, tuple | list) and len(answer) == 2:
        made = as_arrays("y", answer[0]) | {"beta": answer[1]}
    else:
        raise InputError(f"{rule}. The truth '{truth.name}' returned {described(answer)}.")
    y, beta = _as_table(made["y"], "The truth's y"), np.atleast_1d(finite_array(made["beta"], "The truth's beta"))
    if y.ndim not in (1, 2) or len(y) != n or beta.shape not in ((m,), (m, 1)):
        raise InputError(f"{rule}. The truth '{truth.name}' returned the shapes {y.shape} and {beta.shape}.")
    if "X" in made and np.shape(made["X"]) != shape:
        raise InputError(f"The truth '{truth.name}' may replace X only by another {n}×{m} matrix.")
    y = y.ravel() if isinstance(y, np.ndarray) and y.shape == (n, 1) else y
    return made | {"y": y, "beta": beta.ravel(), "active": np.flatnonzero(beta)}


def _by_name(answer: Mapping[Any, Any], group: str, needed: list[str]) -> Made:
    if missing := [name for name in needed if name not in answer]:
        raise InputError(f"The dict that a {group} returns needs '{missing[0]}'. It has only {list(answer)}.")
    return dict(answer)


def _as_table(value: Any, what: str) -> Any:
    """A pandas table as it is, and anything else as an array of numbers, which may be NaN."""
    if hasattr(value, "iloc"):
        return value
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers or a DataFrame, not {described(value)}.") from None
    return array


def _as_numbers(value: Any) -> np.ndarray | None:
    try:
        return finite_array(value, "")
    except InputError:
        return None
