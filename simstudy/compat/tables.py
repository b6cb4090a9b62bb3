"""Releases 0.1.0 and 0.2.0 made an array of any pandas table that a design or truth returned outside a dict.

Programs rely on that, so a plug-in still gets the array first. One that fails on it gets the table itself.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.numeric.validation import finite_array
from simstudy.plugins.calling import Supply, supplying

T = TypeVar("T")
TABLES = "tables as returned"  # No plug-in can name this key.


def as_arrays(name: str, value: Any) -> dict[str, Any]:
    """`value` under its name: as an array, with the table beside it, if it is a table of finite numbers."""
    if not hasattr(value, "iloc") or (name == "y" and np.shape(value)[1:] not in ((), (1,))):
        return {name: value}
    try:
        return {name: finite_array(value, name), TABLES: {name: value}}
    except InputError:
        return {name: value}


def with_either(call: Callable[[Supply], T], supply: Supply, tables: Mapping[str, Any]) -> T:
    try:
        return call(supply)
    except Exception:
        if not tables:
            raise
    return call(supplying(tables, supply))
