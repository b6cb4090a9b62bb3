"""Goes once the audit and the paper import procedure.py."""

from dataclasses import dataclass
from typing import Any

from simstudy.analysis.procedure import AUDITED, Procedure
from simstudy.methods.problem import Problem, from_seed

__all__ = ["AUDITED", "Settings"]


@dataclass(frozen=True)
class Settings(Procedure):
    method: str = "approximate"

    def problem(self, X: Any, y: Any, covariates: Any, **more: Any) -> Problem:
        selector = self._selector.plugin
        return Problem(X, y, covariates, from_seed(self.seed), self, lambda: selector.build(vars(self).get), **more)
