"""The kinds of figure. Each is one module of this package, whose class `Spec` extends `FigureKind`.

The module's name is the `kind` in a study's YAML and in `Study.plot`. To add a kind, add its module.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from simstudy.errors import InputError
from simstudy.report.outputs import Output
from simstudy.report.results.study import StudyResults

DEFAULT = "lines"


@dataclass(frozen=True)
class Drawing:
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class FigureKind(Output):
    """A kind's fields are its options, and its `__post_init__` checks them."""

    def drawings(self, results: StudyResults) -> Iterator[Drawing]:
        """Raises InputError if the results do not allow this figure."""
        raise NotImplementedError

    @classmethod
    def automatic(cls, results: StudyResults) -> list["FigureKind"]:
        """Those of this kind for the report of a study that declares no figures."""
        return []

    @classmethod
    def plot(cls, results: StudyResults, options: dict[str, Any]) -> Drawing:
        """The one figure that `Study.plot` returns."""
        first, *more = islice(cls(**options).drawings(results), 2)
        if more:
            raise InputError(f"That makes several figures, {first.name} and {more[0].name}. Choose one with `where`.")
        return first


def figure_kinds() -> dict[str, type[FigureKind]]:
    """By name, with the default first."""
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), key=lambda name: name != DEFAULT)
    return {name: importlib.import_module(f"{__name__}.{name}").Spec for name in names}
