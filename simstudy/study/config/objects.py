"""Plug-ins and values given from Python. The config holds a name for each object, so that it stays plain data."""

import functools
import os
import re
from collections.abc import Collection, Mapping
from itertools import count
from numbers import Real
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.pickling import Packed, pack
from simstudy.study.config.keys import GROUP_OF
from simstudy.study.config.sizes import check_value

PREFIX = "python:"


class Objects:
    """Turns the keywords of `run_study` into plain data, and keeps the objects that it takes out."""

    def __init__(self) -> None:
        self._objects: dict[tuple[str, str], Any] = {}
        self._packed: dict[tuple[str, str], Packed] = {}

    def take(self, key: str, value: Any) -> Any:
        """A keyword's value as plain data. Its objects are packed now, before plug-ins' imports displace modules."""
        check_value(value, key, _is_nesting)
        plain = self._plain(key, value)
        for (group, name), each in self._objects.items():
            if (group, name) not in self._packed:
                self._packed[group, name] = pack(each, f"the {group} '{name}'")
        return plain

    def _plain(self, key: str, value: Any) -> Any:
        if key in GROUP_OF:
            return self._entries(GROUP_OF[key], value)
        if isinstance(value, np.generic | np.ndarray) and not value.ndim:
            return value.item()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, Mapping):  # Only the blocks of `grids` name plug-ins.
            return {k: self._plain(k if key == "grids" else f"{key}.{k}", item) for k, item in value.items()}
        if isinstance(value, Collection):
            if key != "grids":
                check_value(value, key, lambda each: isinstance(each, Collection) and getattr(each, "ndim", 1) > 0)
            return [self._plain(key, item) for item in (sorted(value) if isinstance(value, set) else value)]
        raise InputError(
            f"{key} takes numbers, text or lists of them, not a {type(value).__name__}. To give a plug-in an object, "
            "use functools.partial or a closure."
        )

    def packed(self, group: str, target: str) -> Packed:
        key = group, target.removeprefix(PREFIX)
        if key not in self._packed:
            raise InputError(
                f"Only the script that defined the {group} '{key[1]}' has its code. There, use study.replay()."
            )
        return self._packed[key]

    def _entries(self, group: str, value: Any, label: str | None = None) -> Any:
        if group == "design" and _is_matrix(value):
            value = np.array(value)
        if isinstance(value, list | tuple) and not label:
            nested = [self._entries(group, item) for item in value]
            return [entry for each in nested for entry in (each if isinstance(each, list) else [each])]
        if isinstance(value, Mapping) and not value.keys() & {"name", "_target_"}:
            return [self._entries(group, item, str(own)) for own, item in value.items()]
        if value is None or isinstance(value, str | os.PathLike | Mapping):
            entry = self._plain(f"{group}.", value)
            return ({"name": entry} if isinstance(entry, str) else entry) | {"label": label} if label else entry
        if not (callable(value) or group in ("design", "selector")):
            raise InputError(f"A {group} must be a function or the name of one, not a {type(value).__name__}.")
        base = label or _name_of(value, group)
        names = (f"{base}_{number}" if number > 1 else base for number in count(1))
        name = next(name for name in names if self._objects.setdefault((group, name), value) is value)
        return {"_target_": PREFIX + name, "label": name}


def _is_matrix(value: Any) -> bool:
    """Whether it is a list of rows."""
    if not (isinstance(value, list) and value):
        return False
    is_row = isinstance(value[0], list | tuple) or getattr(value[0], "ndim", 0) == 1
    return is_row and isinstance(next(iter(value[0]), None), Real)


def _is_nesting(value: Any) -> bool:
    """Whether it holds further values of the config. A matrix is one value, however large."""
    return isinstance(value, list | tuple | dict) and not _is_matrix(value)


def _name_of(value: Any, group: str) -> str:
    while isinstance(value, functools.partial):
        value = value.func
    if not callable(value) and group == "design":
        return "matrix"
    return re.sub(r"[<>]", "", getattr(value, "__name__", type(value).__name__))
