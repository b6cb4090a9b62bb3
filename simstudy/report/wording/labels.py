"""How grid keys, metrics and values are written for readers."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from simstudy.methods.settings import SETTINGS
from simstudy.report.results.grouping import PUBLISHED
from simstudy.study.config.keys import is_parameter

# In running text and above a panel, and on an axis where that has room for more.
SHORT = {
    "rho": "ρ",
    "rmse": "RMSE",
    "snr": "SNR",
    "m1": "active",
    **{key: setting.symbol for key, setting in SETTINGS.items() if setting.symbol},
    "fwer": "FWER",
    "fdr": "FDR",
    "resolution": "resolution-adjusted true positives",
    "coverage_active": "coverage of active coefficients",
    "coverage_inactive": "coverage of inactive coefficients",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "relative_error": "relative error of the model SE (%)",
    "mse": "MSE",
    "bias_eliminated_coverage": "bias-eliminated coverage",
    "close_false_positives": "false positives close to an active variable",
    "screening": "share of splits with every active variable",
    "truncated": "share of selections cut back",
}
AXIS = {
    "rho": "Covariance parameter ρ",
    "snr": "Signal-to-noise ratio",
    "n": "Sample size n",
    "m": "Variables m",
    "m1": "Active variables",
    **{key: setting.label for key, setting in SETTINGS.items()},
}
_NAMES = {
    "multisplit": "Multisplit",
    "toeplitz": "Toeplitz",
    "lasso": "Lasso",
    "heavy_tailed": "heavy-tailed",
    "fwer": "FWER",
    "fdr": "FDR",
}
_DIGITS = {
    **dict.fromkeys(("fwer", "fdr", "screening", "truncated", "power", "rejection_rate"), 3),
    **dict.fromkeys(("coverage", "coverage_active", "coverage_inactive", "bias_eliminated_coverage"), 3),
    "relative_error": 1,
    **dict.fromkeys(("rejections", "true_positives", "false_positives", "close_false_positives", "resolution"), 2),
}
_SELF_EXPLAINING = ("method", "design", "truth", "selector", "errors", "strength", "coefficients")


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
    name = value_label(value)
    return name if key in ("method", "selector") or key in name.lower() else f"{name} {key}"


def settings_label(values: Mapping[str, Any]) -> str:
    return ", ".join(setting_label(key, value) for key, value in values.items() if not pd.isna(value))


def estimate_text(metric: str, value: float, se: float = math.nan, *, brackets: bool = True) -> str:
    """An estimate, to as many digits as its standard error allows, and with that in brackets."""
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
    se = se if brackets else math.nan
    if digits > 7 or abs(value) >= 1e9:
        return f"{value:.3g}" + ("" if pd.isna(se) else f" ({se:.2g})")
    return f"{value:.{max(digits, 0)}f}" + ("" if pd.isna(se) else f" ({se:.{max(digits, 0)}f})")


def plus_minus(metric: str, value: float, se: float) -> str:
    """For running text, as in "0.138 ± 0.008"."""
    return estimate_text(metric, value, se).replace("(", "± ").removesuffix(")")


def rate_text(rate: float, alpha: float, *, up: bool = False) -> str:
    """With enough digits to be read against `alpha`. An upper bound is rounded `up`."""
    if pd.isna(rate):
        return ""
    digits = max(3, 1 - _magnitude(alpha))
    while digits < 6 and abs(rate - alpha) > 1e-9 and round(rate, digits) == alpha:
        digits += 1
    return f"{math.ceil(rate * 10**digits - 1e-9) / 10**digits if up else rate:.{digits}f}"


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
