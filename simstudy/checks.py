"""The kinds of value that config keys accept. A check takes the key and the value, and returns the clean value."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from simstudy.errors import InputError, suggest

Check = Callable[[str, Any], Any]


def _number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def whole(least: int, most: float = 2**63) -> Check:
    def check(key: str, value: Any) -> int:
        if not (_number(value) and value == int(value) and least <= value <= most):
            limit = f"from {least} to {most:,}" if most < 2**63 else f"of at least {least}"
            raise InputError(f"{key} must be a whole number {limit}, not {value!r}.")
        return int(value)

    return check


def real(above: float, below: float, wanted: str) -> Check:
    def check(key: str, value: Any) -> float:
        if not (_number(value) and above < value < below):
            raise InputError(f"{key} must be {wanted}, not {value!r}.")
        # Rounding makes a value from range() equal to the same one typed out, and adding 0 turns -0 into 0.
        return float(f"{value:.12g}") + 0.0

    return check


def one_of(names: Iterable[str]) -> Check:
    def check(key: str, value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise InputError(f"Unknown {key} {value!r}. {suggest(str(value), names)}")
        return value

    return check


def optional(check: Check) -> Check:
    return lambda key, value: None if value is None else check(key, value)


def size(key: str, value: Any) -> int | str:
    if isinstance(value, str) and not re.fullmatch(r"n/[1-9]\d*", value):
        raise InputError(f"size must be a whole number, or a share of the samples such as n/4, not {value!r}.")
    return value if isinstance(value, str) else whole(1)(key, value)


def resolve_size(rule: int | str | None, n: int) -> int | None:
    return max(n // int(rule.removeprefix("n/")), 1) if isinstance(rule, str) else rule


def columns(key: str, value: Any) -> list[int | str] | str:
    """A list of columns of X, by position or by name, or "all"."""
    if value == "all":
        return "all"
    listed = [v if isinstance(v, str) else whole(0)(key, v) for v in (value if isinstance(value, list) else [value])]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"{key} must be `all`, or a list of different columns such as [0, 2], not {value!r}.")
    return listed


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}.")
    return value


def jobs(key: str, value: Any) -> int:
    if value == 0 or not _number(value):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {value!r}.")
    return whole(-1024, 1024)(key, value)


def check_keys(given: Iterable[Any], valid: Iterable[str], where: str) -> None:
    for key in given:
        if key not in valid:
            raise InputError(f"Unknown key '{key}' in {where}. {suggest(str(key), valid)}")
