"""The settings that an analysis and its audit share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.checks import one_of, resolve_size
from simstudy.errors import InputError
from simstudy.inference.numeric.validation import check_flips_can_reject
from simstudy.inference.splitting.splits import check_size, selection_limit
from simstudy.methods.declaration import check_method
from simstudy.methods.problem import Problem, from_seed, parts_behind
from simstudy.methods.settings import Settings as MethodSettings
from simstudy.plugins.component import Component
from simstudy.study.config import keys
from simstudy.study.config.loading import built_in_component, built_in_components
from simstudy.study.config.planning import check_entries

AUDITED = ("confirmed", "approximate", "exact", "multisplit")  # unless the user names others
_SAMPLES_A_VARIABLE = 3  # from which splitting and selecting only cost power
_SELECTORS = ("lasso", "correlation", "lasso_cv")


@dataclass(frozen=True)
class Settings(MethodSettings):
    """With the method and the seed. A `size` of None is ⌊n/4⌋."""

    method: str = "approximate"
    seed: int = 0

    def __post_init__(self) -> None:
        one_of(built_in_components("method"))("method", self.method)
        one_of(_SELECTORS)("selector", self.selector)
        for key in ("size", "double_selection", "Q", "B", "alpha", "seed"):
            (keys.AXIS_CHECKS | keys.OPTION_CHECKS)[key](key, getattr(self, key))
        if self.size is not None and not self._is_sized:
            raise InputError(f"{self.selector} chooses its own size. Leave the size out, or use the lasso.")
        if self.uses("flips"):
            check_flips_can_reject(self.B, self.alpha)

    @property
    def method_entry(self) -> dict[str, Any]:
        """The method as a study names it, with any parameters that its YAML gives for real data."""
        return {"name": self.method, **built_in_components("method")[self.method].about.get("in_analysis", {})}

    @property
    def component(self) -> Component:
        return built_in_component("method", self.method_entry)

    def uses(self, part: str) -> bool:
        """Whether the method uses the "splits", the "flips" or the "fits"."""
        return part in parts_behind(built_in_components("method")[self.method].wanted)

    def relevant(self) -> dict[str, Any]:
        """Those that bear on the method."""
        left_out = (
            ()
            if self.uses("splits")
            else ("selector", "size", "double_selection", "Q", *["B"] * (not self.uses("flips")))
        )
        return {key: None if key in left_out else value for key, value in vars(self).items()}

    def for_data(self, X: np.ndarray, covariates: np.ndarray) -> "Settings":
        """With the size settled, once it is certain that the data allows these settings."""
        (n, m), adjusted = X.shape, covariates.shape[1] + self.double_selection
        check_method(self.component.plugin, self.error_rate, n, m, covariates.shape[1])
        check_entries("max(Q, B)×max(n, m)", max(self.Q * self.uses("splits"), self.B * self.uses("flips")) * max(n, m))
        if not self.uses("splits"):
            return replace(self, size=None, double_selection=0)
        size = min(resolve_size(self.size, n) or max(min(n // 4, selection_limit(n, adjusted)), 1), m)
        check_size(size, n, adjusted)
        return replace(self, size=size if self._is_sized else None)

    def advice(self, n: int, m: int, n_covariates: int) -> list[str]:
        if not self.uses("splits") or n < _SAMPLES_A_VARIABLE * (m + n_covariates):
            return []
        return [
            f"With {n:,} samples and only {m:,} variables, no selection is needed. --method low_dimensional tests "
            "each variable given all the others, on all the samples: it is quicker, and no variable can be missed."
        ]

    def problem(self, X: np.ndarray, y: np.ndarray, covariates: np.ndarray, **more: Any) -> Problem:
        """Once the size is settled."""
        selector = built_in_component("selector", self.selector).plugin
        return Problem(X, y, covariates, from_seed(self.seed), self, lambda: selector.build(vars(self).get), **more)

    @property
    def _is_sized(self) -> bool:
        return self.selector != "lasso_cv"
