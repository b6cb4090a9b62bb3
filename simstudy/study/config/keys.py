"""Every config key, declared once, and what each group of plug-ins is offered."""

import math
from dataclasses import dataclass
from typing import Any

from simstudy import checks
from simstudy.checks import Check, one_of, optional, real, whole
from simstudy.data.truths import ERRORS, PLACEMENTS, STRENGTHS
from simstudy.methods.running import METHOD
from simstudy.methods.settings import SETTINGS, Settings
from simstudy.plugins.calling import Offer

MAX_CELLS = 10_000
MAX_REPLICATES = 10_000_000
_ORIGINAL = object()


@dataclass(frozen=True)
class GridKey:
    """A key that takes one value or several, and has a column in every table.

    `role` says what it decides: the "design", the "truth", a "setting" of the analysis, or the "method". A
    design or truth gets the `public` keys of its role even where its parameter has a default. A key with no
    `check` names a plug-in. Every key that release 0.1.0 lacked needs a `default`: while it has that value, it is
    left out of the names of streams and stored rows, and older tables are read as if they had it.
    """

    name: str
    role: str
    check: Check | None = None
    public: bool = False
    default: Any = _ORIGINAL


_DECLARED = (
    GridKey("design", "design"),
    GridKey("n", "design", optional(whole(1)), public=True),
    GridKey("m", "design", optional(whole(1)), public=True),
    GridKey("rho", "design", optional(real(-math.inf, math.inf, "a number")), public=True),
    GridKey("truth", "truth", default="linear"),
    GridKey("m1", "truth", whole(0), public=True),
    GridKey("snr", "truth", real(0, math.inf, "a positive number (for no signal, set m1=0)"), public=True),
    GridKey("strength", "truth", one_of(STRENGTHS)),
    GridKey("placement", "truth", one_of(PLACEMENTS)),
    GridKey("errors", "truth", one_of(ERRORS)),
    *(
        GridKey(name, "setting", each.check, default=getattr(Settings, name) if each.later else _ORIGINAL)
        for name, each in SETTINGS.items()
    ),
    GridKey("method", "method"),
)
OPTION_CHECKS: dict[str, Check] = {
    "replicates": whole(1, MAX_REPLICATES),
    "seed": whole(0),
    "precision": optional(real(0, 1, "a standard error between 0 and 1")),
    "max_replicates": whole(1, MAX_REPLICATES),
    "calibration_seed": optional(whole(0)),
    "retry_failures": checks.flag,
    "fresh": checks.flag,
    "targets": optional(checks.columns),
    "timeout": optional(real(0, math.inf, "a positive number of seconds")),
    "n_jobs": checks.jobs,
    "title": optional(lambda key, value: str(value)),
}

GRID_KEYS = tuple(key.name for key in _DECLARED)
SCENARIO_KEYS = tuple(key.name for key in _DECLARED if key.role != "method")
DESIGN_KEYS = tuple(key.name for key in _DECLARED if key.role == "design")
TRUTH_KEYS = tuple(key.name for key in _DECLARED if key.role == "truth")
COMPONENT_KEYS = tuple(key.name for key in _DECLARED if key.check is None)
AXIS_CHECKS = {key.name: key.check for key in _DECLARED if key.check}
LATER_KEYS = {key.name: key.default for key in _DECLARED if key.default is not _ORIGINAL}
LATER_OPTIONS = {"fresh": False, "targets": None}  # A user's own config.yaml may lack these.
CONFIG_KEYS = (*GRID_KEYS, *OPTION_CHECKS, "metrics", "grids", "runner", "figures", "tables")
# The keys that name plug-ins, with the group of each. A group's YAML files are in the folder of its name.
GROUP_OF = {**{key: key for key in COMPONENT_KEYS}, "metrics": "metric", "runner": "runner"}


def _offer(role: str, *others: str, for_ours: tuple[str, ...]) -> Offer:
    own = [key for key in _DECLARED if key.role == role and key.check]
    public, internal = ([key.name for key in own if key.public == wanted] for wanted in (True, False))
    # The design's keys are empty unless the user sets them, which leaves room for a plug-in's defaults.
    return Offer(role, (*others, *public), (*internal, *for_ours), settable=public if role == "design" else ())


OFFERS = {
    "design": _offer("design", "rng", for_ours=("fixed_rng",)),
    "truth": _offer("truth", "X", "rng", "covariates", for_ours=("fixed_rng", "fixed_X")),
    "selector": Offer("selector", ("X", "y", "rng", "size", "active"), leading=("X", "y"), settable=("size",)),
    "method": METHOD,
    "metric": Offer("metric", ("result", "beta", "X", "y", "alpha")),
    "runner": Offer("runner", ("n_jobs",)),
}


def is_parameter(key: Any) -> bool:
    """Whether `key` names a plug-in's parameter, as "method.penalty" does."""
    group, dot, _ = str(key).partition(".")
    return bool(dot) and group in COMPONENT_KEYS
