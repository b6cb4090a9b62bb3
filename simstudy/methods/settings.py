"""The settings of the methods, each declared once.

A field of `Settings` is a grid key in studies, a flag of `analyze` and `audit`, and `problem.settings.NAME` to the code
that uses it.
"""

from dataclasses import dataclass, field, fields
from typing import Any

from simstudy import checks
from simstudy.checks import Check, one_of, optional, real, whole

ERROR_RATES = ("fwer", "fdr", "none")


@dataclass(frozen=True)
class Setting:
    """`label` names it on an axis, and `symbol` in running text. One with no `check` names a plug-in.

    A setting with a `part` matters only to the methods that use that part of a `Problem`. One that is `later` than
    release 0.1.0 stays out of the names of stored rows while it has its default.
    """

    check: Check | None
    help: str
    label: str
    symbol: str | None = None
    flags: tuple[str, ...] = ()  # if not --NAME
    part: str | None = None
    later: bool = True
    compared: bool = False  # whether an audit takes several values of it


def _setting(default: Any, check: Check | None, help: str, label: str, **more: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(check, help, label, **more)})


_SPLITTING: dict[str, Any] = {"part": "splits", "later": False}


@dataclass(frozen=True)
class Settings:
    """The defaults are those for real data. conf/config.yaml has the paper's, for studies."""

    Q: int = _setting(100, whole(1), "random splits", "Splits Q", flags=("-Q", "--splits"), **_SPLITTING)
    B: int = _setting(1000, whole(1), "sign flips", "Sign flips B", flags=("-B", "--flips"), part="flips", later=False)
    selector: str = _setting("lasso", None, "lasso, lasso_cv or correlation", "Selector", **_SPLITTING)
    size: int | str | None = _setting(
        None,
        optional(checks.size),
        "variables selected in each split: a number, or a share such as n/4 (default: n/4, and at most 2.5 sqrt(n))",
        "Variables selected",
        compared=True,
        **_SPLITTING,
    )
    double_selection: int = _setting(
        0,
        whole(0),
        "also adjust each test for D close variables",
        "Double selection d",
        symbol="d",
        compared=True,
        **_SPLITTING,
    )
    alpha: float = _setting(
        0.05, real(0, 1, "between 0 and 1"), "the level of the error rate", "Level α", symbol="α", later=False
    )
    error_rate: str = _setting("fwer", one_of(ERROR_RATES), "the error rate to control", "Error rate")


SETTINGS: dict[str, Setting] = {each.name: each.metadata["setting"] for each in fields(Settings)}
# These only say how results are judged, so problems that differ in nothing else share all their work.
JUDGING = ("alpha", "error_rate")
COMPARED = ("method", *(name for name, setting in SETTINGS.items() if setting.compared))


def flags_of(name: str) -> tuple[str, ...]:
    """The flags of a setting, or of the method."""
    return (SETTINGS[name].flags if name in SETTINGS else ()) or (f"--{name.replace('_', '-')}",)
