"""How grid keys, metrics and values are written for readers."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from simstudy.report.results.grouping import PUBLISHED
from simstudy.study.config.outputs import is_parameter

# In running text and above a panel, and on an axis where that has room for more.
SHORT = {
    "rho": "ρ",
    "alpha": "α",
    "rmse": "RMSE",
    "snr": "SNR",
    "m1": "active",
    "double_selection": "d",
    "fwer": "FWER",
    "fdr": "FDR",
    "close_false_positives": "false positives close to an active variable",
    "screening": "share of splits with every active variable",
    "truncated": "share of selections cut back",
}
AXIS = {
    "rho": "Covariance parameter ρ",
    "snr": "Signal-to-noise ratio",
    "alpha": "Level α",
    "n": "Sample size n",
    "m": "Variables m",
    "m1": "Active variables",
    "Q": "Splits Q",
    "B": "Sign flips B",
    "size": "Variables selected",
    "double_selection": "Double selection d",
}
_NAMES = {
    "multisplit": "Multisplit",
    "toeplitz": "Toeplitz",
    "lasso": "Lasso",
    "heavy_tailed": "heavy-tailed",
}
_DIGITS = {
    **dict.fromkeys(("fwer", "fdr", "screening", "truncated", "power", "coverage"), 3),
    **dict.fromkeys(("rejections", "true_positives", "false_positives", "close_false_positives", "resolution"), 2),
}
_SELF_EXPLAINING = ("method", "design", "truth", "selector", "errors", "strength")


def name_of(key: str) -> str:
    return key if is_parameter(key) else SHORT.get(key, key.replace("_", " "))


def axis_label(key: str) -> str:
    return key if is_parameter(key) else AXIS.get(key, capitalized(name_of(key)))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def text_of(value: Any) -> str:
    """A cell as text: numbers to four significant digits, and nothing for a missing value."""
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return f"{float(value):.0f}" if 1000 <= abs(float(value)) < 1e15 else f"{float(value):.4g}"
    return str(value)


def value_label(value: Any) -> str:
    name, mark, rest = text_of(value).partition(PUBLISHED)
    return _NAMES.get(name, name) + mark + rest or "n/a"


def level_label(key: str, value: Any) -> str:
    """A parameter's value is written as it was set."""
    if not is_parameter(key):
        return value_label(value)
    return "none" if pd.isna(value) else str(value).lower() if pd.api.types.is_bool(value) else text_of(value)


def setting_label(key: str, value: Any) -> str:
    """As in "ρ = 0.5", "Toeplitz design" or "exact"."""
    if key not in _SELF_EXPLAINING or pd.isna(value):
        return f"{name_of(key).removeprefix('method.')} = {level_label(key, value)}"
    return value_label(value) + ("" if key in ("method", "selector") else f" {key}")


def settings_label(values: Mapping[str, Any]) -> str:
    return ", ".join(setting_label(key, value) for key, value in values.items() if not pd.isna(value))


def estimate_text(metric: str, value: float, se: float = math.nan) -> str:
    """An estimate, with its standard error in brackets."""
    if pd.isna(value):
        return ""
    if math.isinf(value):
        return str(value)
    if metric in ("seconds", "selection_seconds"):
        return f"{value:.{max(1 - _magnitude(value), 0)}f}"
    # In units that we do not know, the error decides: it gets two digits, and the estimate at most six.
    digits = _DIGITS.get(
        metric, min(1 - _magnitude(se), 5 - _magnitude(value or se)) if se > 0 else 2 - _magnitude(value)
    )
    if digits > 7 or abs(value) >= 1e9:
        return f"{value:.3g}" + ("" if pd.isna(se) else f" ({se:.2g})")
    return f"{value:.{max(digits, 0)}f}" + ("" if pd.isna(se) else f" ({se:.{max(digits, 0)}f})")


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
