"""The figures and tables that a study's YAML declares."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

from simstudy.checks import check_keys, one_of
from simstudy.errors import InputError
from simstudy.study.config.keys import COMPONENT_KEYS, DESIGN_KEYS, GRID_KEYS, TRUTH_KEYS


def is_parameter(key: Any) -> bool:
    """Whether `key` names a plug-in's parameter, as "method.penalty" does."""
    group, dot, _ = str(key).partition(".")
    return bool(dot) and group in COMPONENT_KEYS


@dataclass(frozen=True)
class _Output:
    """`where` keeps the summary's rows that have the given value, or one of the given values."""

    name: str
    caption: str | None = field(default=None, kw_only=True)
    where: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w.-]{0,99}", self.name):
            raise InputError(f"{self.name!r} cannot name a file. Use letters, digits, '_' and '-'.")
        if not isinstance(self.where, dict):
            raise InputError(f"`where` in '{self.name}' must be a mapping, such as {{design: toeplitz}}.")
        check_keys([key for key in self.where if not is_parameter(key)], GRID_KEYS, f"the `where` of '{self.name}'")

    def check_metrics(self, known: Sequence[str]) -> None:
        """Once it is known what metrics there are."""
        for metric in self.metric_names():
            one_of(known)(f"metric in '{self.name}':", metric)

    def metric_names(self) -> list[str]:
        raise NotImplementedError

    def key_names(self) -> list[str]:
        """Those that it gives a place."""
        raise NotImplementedError

    def _check_axes(self, keys: Any) -> None:
        for key in self._listed(keys):
            if not is_parameter(key):
                one_of(GRID_KEYS)(f"grid key in '{self.name}':", key)

    def _listed(self, values: Any) -> list[Any]:
        if not isinstance(values, list):
            raise InputError(f"'{self.name}' needs a list where it has {values!r}. Write [{values}].")
        return values


@dataclass(frozen=True)
class FigureSpec(_Output):
    """`metric` against the grid key `x`, a line for each `colour`, a panel for each of `rows` and `columns`."""

    x: str
    metric: str
    colour: str | None = "method"
    rows: str | None = None
    columns: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_axes(self.key_names())

    def metric_names(self) -> list[str]:
        return [self.metric]

    def key_names(self) -> list[str]:
        return [self.x, *filter(None, (self.colour, self.rows, self.columns))]


@dataclass(frozen=True)
class TableSpec(_Output):
    """`metrics` by the grid keys in `rows` and `columns`; `aggregate` takes the extreme over other keys."""

    metrics: list[str]
    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    aggregate: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._listed(self.metrics)
        self._check_axes(self.rows)
        self._check_axes(self.columns)
        one_of(("max", "min"))(f"aggregate in '{self.name}':", self.aggregate or "max")

    def metric_names(self) -> list[str]:
        return self.metrics

    def key_names(self) -> list[str]:
        return [*self.rows, *self.columns]


@dataclass(frozen=True)
class ComparisonSpec(_Output):
    """A figure or table of `kind: comparison`: each method's worst FWER and what it finds.

    It covers all the scenarios, and then each combination of the keys in `by`; by default, each design.
    """

    kind: str = "comparison"
    by: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(["comparison"])(f"kind in '{self.name}':", self.kind)
        self._check_axes(self.by)
        for key in self.by:
            if key.partition(".")[0] not in (*DESIGN_KEYS, *TRUTH_KEYS):
                raise InputError(f"`by` in '{self.name}' takes keys of the design or the truth, and {key} is neither.")

    def metric_names(self) -> list[str]:
        return ["fwer"]

    def key_names(self) -> list[str]:
        return self.by


Spec = TypeVar("Spec", FigureSpec, TableSpec)


def parse_outputs(usual: type[Spec], entries: Any) -> list[Spec | ComparisonSpec]:
    """Check the `figures` or `tables` of a config. An entry is of the `usual` kind, unless it names its `kind`."""
    what = "figures" if usual is FigureSpec else "tables"
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"`{what}` must be a list of mappings; docs/config.md shows one.")
    specs: list[Spec | ComparisonSpec] = []
    for entry in entries:
        kind: Any = ComparisonSpec if "kind" in entry else usual
        check_keys(entry, [f.name for f in fields(kind)], f"`{what}`")
        required = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
        if missing := [key for key in required if not entry.get(key)]:
            raise InputError(f"An entry of `{what}` lacks {' and '.join(missing)}: {entry}.")
        specs.append(kind(**entry))
    if len({spec.name for spec in specs}) < len(specs):
        raise InputError(f"Two of the {what} have the same name. Give each its own.")
    return specs


def declared_outputs(config: Mapping[str, Any]) -> list[FigureSpec | TableSpec | ComparisonSpec]:
    return [*parse_outputs(FigureSpec, config["figures"]), *parse_outputs(TableSpec, config["tables"])]
