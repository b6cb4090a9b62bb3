"""One data set, with the work that methods share. Each part is made when a method first asks for it."""

import contextlib
import copy
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from simstudy.inference.numeric.validation import RandomSource
from simstudy.inference.signflip.lazy_scores import Scores
from simstudy.inference.signflip.scores import draw_flips
from simstudy.inference.splitting.double_selection import find_neighbours
from simstudy.inference.splitting.fits import Fits, fit_splits
from simstudy.inference.splitting.selectors import LassoSelector
from simstudy.inference.splitting.splits import Splits, draw_splits
from simstudy.methods.clock import work_clock
from simstudy.methods.settings import Settings

Made = TypeVar("Made")
Streams = Callable[[str], np.random.Generator]
"""Gives the generator for a purpose: "splits", "flips", "flips alone" (with no splits), or "method"."""

# In the order of their making, each with all the others that it rests on.
PARTS = {"splits": (), "flips": (), "fits": ("splits",), "scores": ("splits", "flips", "fits")}
_UNKNOWN = -2


def parts_behind(wanted: Collection[str]) -> list[str]:
    """The parts that a method with these arguments uses, directly or not."""
    used = {part for name in wanted if name in PARTS for part in (name, *PARTS[name])}
    return [part for part in PARTS if part in used]


def from_seed(seed: RandomSource) -> Streams:
    """The streams of an analysis: one generator gives the splits, and then the flips."""
    shared = np.random.default_rng(seed)
    start = copy.deepcopy(shared)
    return lambda purpose: shared if purpose in ("splits", "flips") else copy.deepcopy(start)


class Lazy:
    """Makes each named thing once, and times it. A failure is kept too, so that nothing is ever drawn again."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._made: dict[str, Any] = {}

    def __call__(self, name: str, make: Callable[..., Made], *arguments: Any) -> Made:
        if name not in self._made:
            start = work_clock()
            try:
                self._made[name] = make(*arguments)
            except (Exception, SystemExit) as error:
                self._made[name] = error
            self.seconds[name] = work_clock() - start
        if isinstance(self._made[name], BaseException):
            raise self._made[name]
        return self._made[name]


@dataclass(eq=False)
class Problem:
    """X (n×m), y and covariates (n×c), all checked, with the settings of the shared work.

    `selector` makes anything that `draw_splits` takes. `memory` is a cache, shared by the problems that have the
    same X and covariates. `guard` surrounds the making of each part, by its name.
    """

    X: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    streams: Streams
    settings: Settings = field(default_factory=Settings)
    selector: Callable[[], Any] = LassoSelector
    memory: dict[Hashable, Any] = field(default_factory=dict)
    guard: Callable[[str], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext
    lazy: Lazy = field(default_factory=Lazy)

    @property
    def splits(self) -> Splits:
        return self._part("splits", self._draw_splits)

    @property
    def flips(self) -> np.ndarray:
        """The B×n signs that go with the splits, after which they are drawn."""
        return self._part("flips", lambda splits: self._draw_flips("flips"), self.splits)

    @property
    def flips_alone(self) -> np.ndarray:
        """For a method that does not split."""
        return self._part("flips_alone", self._draw_flips, "flips alone")

    @property
    def fits(self) -> Fits:
        return self._part("fits", self._fit, self.splits)

    @property
    def scores(self) -> Scores:
        """The approximate method's scores of `fits.variables`."""
        return self._part("scores", lambda fits, flips: Scores(fits, flips, exact=False), self.fits, self.flips)

    def remember(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """For what depends on X and the covariates alone: on a fixed design, each worker makes it once."""
        if key not in self.memory:
            self.memory[key] = make()
        return self.memory[key]

    def neighbours(self, variables: np.ndarray) -> np.ndarray | None:
        """The m×d table of double selection, filled in at least for `variables`."""
        m, d = self.X.shape[1], self.settings.double_selection
        if not d:
            return None
        known = self.remember(("neighbours", d), lambda: np.full((m, d), _UNKNOWN))
        new = variables[known[variables, 0] == _UNKNOWN]
        known[new] = find_neighbours(self.X, self.covariates, new, d)
        return known

    def _part(self, name: str, make: Callable[..., Made], *arguments: Any) -> Made:
        def guarded() -> Made:
            with self.guard(name):
                return make(*arguments)

        return self.lazy(name, guarded)

    def _draw_splits(self) -> Splits:
        options: dict[str, Any] = {"covariates": self.covariates, "double_selection": self.settings.double_selection}
        return draw_splits(self.X, self.y, self.selector(), self.settings.Q, self.streams("splits"), **options)

    def _draw_flips(self, purpose: str) -> np.ndarray:
        return draw_flips(self.settings.B, len(self.X), self.streams(purpose))

    def _fit(self, splits: Splits) -> Fits:
        known = self.neighbours(np.flatnonzero(splits.selected.any(axis=0)))
        return fit_splits(self.X, self.y, splits, self.covariates, self.settings.double_selection, known)
