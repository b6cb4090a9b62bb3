"""What an analysis runs, and its audit simulates: a method, its settings and a seed."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.checks import resolve_size
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_flips_can_reject
from simstudy.inference.splitting.splits import check_size, testable_size
from simstudy.methods.declaration import Declaration, check_method, declaration_of
from simstudy.methods.findings import Findings, find
from simstudy.methods.problem import Problem, from_seed, parts_behind
from simstudy.methods.settings import SETTINGS, Settings
from simstudy.plugins.calling import supplying
from simstudy.plugins.component import Component
from simstudy.study.config import keys
from simstudy.study.config.dry_run import check_entries
from simstudy.study.config.entries import Catalogue
from simstudy.study.config.hydra_io import ConfigFolders
from simstudy.study.config.objects import Objects

AUDITED = ("confirmed", "approximate", "exact", "multisplit")  # unless the user names others
# What a study supplies beside its grid keys, and real data lacks.
_SIMULATED = ("beta", "active", "Sigma", "sigma", "draw", "fixed_rng", "targets")
_SAMPLES_A_VARIABLE = 3  # from which splitting and selecting only cost power


@dataclass(frozen=True)
class Procedure(Settings):
    """`config_dir` lists the folders in which the method and the selector may be the user's own."""

    method: str = "confirmed"
    seed: int = 0
    config_dir: Sequence[str | PathLike[str]] = ()

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            if setting.check:
                setting.check(name, getattr(self, name))
        keys.OPTION_CHECKS["seed"]("seed", self.seed)
        if self.size is not None and not self._selector.uses("size"):
            raise InputError(f"{self.selector} chooses its own size. Leave the size out, or use the lasso.")
        for component in (self.component, self._selector):
            component.plugin.check()
            self._check_needs(component)
        if self.uses("flips"):
            check_flips_can_reject(self.B, self.alpha)

    @cached_property
    def method_entry(self) -> dict[str, Any]:
        """The method as a study names it, with any parameters that its YAML gives for real data."""
        return {"name": self.method, **self._load("method", self.method).about.get("in_analysis", {})}

    @cached_property
    def component(self) -> Component:
        return self._load("method", self.method_entry)

    @property
    def declaration(self) -> Declaration:
        return declaration_of(self.component.plugin)

    @property
    def is_built_in(self) -> bool:
        """Whether it runs no code of the user's."""
        return self.component.trusted and self._selector.trusted

    @property
    def is_random(self) -> bool:
        return self.uses("splits") or self.uses("flips") or self.component.uses("rng")

    @property
    def handles(self) -> list[str]:
        """Those of "subject" and "event" that the method names. It then gets the samples as they are."""
        return [name for name in ("subject", "event") if self.component.uses(name)]

    def uses(self, part: str) -> bool:
        """Whether the method uses the "splits", the "flips" or the "fits"."""
        return part in parts_behind(self.component.wanted)

    def relevant(self) -> dict[str, Any]:
        """The method, its settings and the seed. A setting that does not bear on the method is None."""
        settings = {
            name: getattr(self, name) if not each.part or self.uses(each.part) or self.component.uses(name) else None
            for name, each in SETTINGS.items()
        }
        return {"method": self.method, **settings, "seed": self.seed}

    def for_data(self, X: np.ndarray, covariates: np.ndarray) -> "Procedure":
        """With the size settled, once it is certain that the data allows these settings."""
        (n, m), adjusted = X.shape, covariates.shape[1] + self.double_selection
        check_method(self.component.plugin, self.error_rate, n, m, covariates.shape[1])
        check_entries("max(Q, B)×max(n, m)", max(self.Q * self.uses("splits"), self.B * self.uses("flips")) * max(n, m))
        if not (self.uses("splits") or self.component.uses("size")):
            return replace(self, size=None, double_selection=self.relevant()["double_selection"] or 0)
        size = min(resolve_size(self.size, n) or testable_size(n, adjusted), m)
        check_size(size, n, adjusted)
        return replace(self, size=size if self._selector.uses("size") else None)

    def advice(self, n: int, m: int, n_covariates: int) -> list[str]:
        if not self.uses("splits") or n < _SAMPLES_A_VARIABLE * (m + n_covariates):
            return []
        return [
            f"With {n:,} samples and only {m:,} variables, no selection is needed. --method low_dimensional tests "
            "each variable given all the others, on all the samples: it is quicker, and no variable can be missed."
        ]

    def find(
        self,
        X: np.ndarray,
        y: np.ndarray,
        covariates: np.ndarray,
        seed: int,
        memory: dict[Hashable, Any] | None = None,
        **handled: Any,
    ) -> Findings:
        """Run the method with this seed, once the size is settled. `memory` is as in `Problem`."""
        values = vars(self) | {"n": len(X), "m": X.shape[1]}
        method, selector = (component.at(values).plugin for component in (self.component, self._selector))

        def build_selector() -> Any:
            built = selector.build(supplying(values))

            def select(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Any:
                return selector.call(built, supplying(values | {"X": X, "y": y, "rng": rng}))

            return select if callable(built) else built

        problem = Problem(X, y, covariates, from_seed(seed), self, build_selector, {} if memory is None else memory)
        return find(method, problem, supplying(handled))

    @cached_property
    def _selector(self) -> Component:
        return self._load("selector", self.selector)

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(ConfigFolders([Path(folder).expanduser() for folder in self.config_dir]), Objects())

    def _load(self, group: str, entry: Any) -> Component:
        return self._catalogue.component(group, entry, self._catalogue.folders.defaults() if self.config_dir else {})

    @staticmethod
    def _check_needs(component: Component) -> None:
        known = ["n", "m", "subject", "event", *SETTINGS]
        named = [*component.interpolated, *component.plugin.named, *(["active"] if component.uses("active") else [])]
        if simulated := [name for name in named if name in {*keys.SCENARIO_KEYS, *_SIMULATED} - {*known}]:
            raise InputError(
                f"The {component.group} '{component.name}' needs `{simulated[0]}`, which only a simulation has. "
                "Use another on real data."
            )
        try:
            component.plugin.check_supplied(known)
        except InputError as error:
            raise InputError(f"{error} On real data, give the value in its YAML file.") from None
