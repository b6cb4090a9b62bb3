"""A scenario is one point of the grid. A cell is one method in one scenario."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.data.designs import FixedDesign
from simstudy.methods.problem import parts_behind
from simstudy.methods.settings import JUDGING, SETTINGS, Settings
from simstudy.plugins.component import Component
from simstudy.plugins.streams import digest
from simstudy.study.config import keys

# Raise this when a change to simstudy alters results, so that rows from before it are not reused.
RESULTS_VERSION = 1


@dataclass(frozen=True, eq=False)
class Scenario:
    """`values` has every grid key but the method, and each is also an attribute. One that does not apply is None.

    `matrix` holds a fixed design's data. `metrics` are all that are taken, and `added` those beyond the standard ones.
    `targets` are the columns that are judged. `unread` lists the keys of designs and truths that have a value only
    because a later plug-in names them.
    """

    values: dict[str, Any]
    size_rule: str
    seed: int
    matrix: FixedDesign | None = field(repr=False)
    metrics: list[Component] = field(repr=False)
    added: list[Component] = field(repr=False)
    targets: np.ndarray | None = None
    unread: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(self.values)

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any: ...

    def labels(self) -> dict[str, Any]:
        """Its grid keys, as in the summary."""
        return {key: getattr(self.values[key], "name", self.values[key]) for key in keys.SCENARIO_KEYS}

    def plug_ins(self, methods: list[Component]) -> list[Component]:
        """Those that these methods' results depend on, in the order in which they run."""
        splits = any("splits" in parts_behind(method.plugin.wanted) for method in methods)
        return [self.design, self.truth, *([self.selector] if splits else []), *methods, *self.added]

    @cached_property
    def settings(self) -> Settings:
        return Settings(**{key: value for key, value in self.labels().items() if key in SETTINGS})

    @cached_property
    def data_key(self) -> str:
        """Names the random streams. Scenarios that differ only in how data is analyzed share the data."""
        design: Any = [self.design.stored_name, self.design.parameters]
        if self.matrix and self.matrix.audited:
            design = "audit"
        elif self.matrix:
            design = self.matrix.checksum + (" fixed" if self.matrix.same_rows else "")
        deciding = [key for key in (*keys.DESIGN_KEYS[1:], *keys.TRUTH_KEYS) if key not in keys.LATER_KEYS]
        later = {
            key: [value.stored_name, value.parameters] if isinstance(value, Component) else value
            for key, value in self._later_keys.items()
            if key in (*keys.DESIGN_KEYS, *keys.TRUTH_KEYS)
        }
        values = [None if key in self.unread else self.values[key] for key in deciding]
        return digest(self.seed, design, values, *([later] if later else []))

    @cached_property
    def key(self) -> str:
        """Names all that decides its results, but for the method."""
        return self._key(())

    @cached_property
    def problem_key(self) -> str:
        """Scenarios that differ only in how results are judged share all the work of a replicate."""
        makers = self.design, self.truth, self.selector
        return self._key([key for key in JUDGING if not any(maker.uses(key) for maker in makers)])

    def cell(self, method: Component) -> str:
        """Names one method's results in this scenario."""
        return digest(self.key, method.identity(), *sorted(metric.identity() for metric in self.added))[:16]

    def _key(self, left_out: Collection[str]) -> str:
        design = (self.matrix.checksum if self.matrix.audited else None) if self.matrix else self.design.identity()
        labels = {key: value for key, value in self.labels().items() if key not in (*keys.LATER_KEYS, "alpha")}
        labels |= {} if self.matrix else {"design": self.design.stored_name}
        later = {
            key: value.identity() if isinstance(value, Component) else value
            for key, value in self._later_keys.items()
            if key not in left_out
        }
        later |= {} if self.targets is None else {"targets": self.targets.tolist()}
        alpha = None if "alpha" in left_out else self.alpha
        content = [self.data_key, design, self.selector.identity(), alpha, labels, *([later] if later else [])]
        return digest(RESULTS_VERSION, content)[:16]

    @property
    def _later_keys(self) -> dict[str, Any]:
        """The keys that release 0.1.0 lacked, unless they have their default."""
        values = {key: self.values[key] for key in keys.LATER_KEYS}
        plain = {
            k: v.name if isinstance(v, Component) and v.built_in and not v.parameters else v for k, v in values.items()
        }
        return {key: value for key, value in values.items() if plain[key] not in (keys.LATER_KEYS[key], None)}


Cell = tuple[Scenario, Component]


def study_size(size: int | None, m1: int, m: int) -> int:
    """How many variables a selector takes in a study: `size` if given, and otherwise twice the number active."""
    return min(size or 2 * m1 or 10, m)
