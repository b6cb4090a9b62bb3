"""A digest of all that decides what a Python object does: code, constants, defaults, closures and the globals used.

Pickled bytes would not serve: they change with docstrings, line numbers, file names and the order of sets.
"""

import ctypes
import dis
import functools
import hashlib
import random
import sys
from collections.abc import Iterator
from itertools import pairwise
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from simstudy.plugins.libraries import is_users, place_of, version_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_BOOKKEEPING = ("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl")  # of a class
_WRAPPERS = (staticmethod, classmethod, type(functools.cache(len)))  # that add nothing to their function
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")


def global_generators() -> tuple[Any, Any]:
    """SciPy's distributions hold NumPy's. They are seeded for each replicate, so their state is no setting."""
    return np.random.mtrand._rand, random._inst


class Fingerprint:
    """Also finds the user's `modules` that the object comes from, the `variables` of modules that it uses, what its
    code `imports` when run, the `words` in its code and text, and whether it `holds_generator` of its own.
    """

    ignored_members: tuple[str, ...] = (*_BOOKKEEPING, "__doc__")

    def __init__(self, value: Any) -> None:
        self.modules: set[ModuleType] = set()
        self.variables: dict[tuple[str, str], Any] = {}
        self.imports: set[str] = set()
        self.words: set[str] = set()
        self.holds_generator = False
        self._seen: dict[int, tuple[int, Any]] = {}  # Holding each object keeps its id from being used again.
        self.digest = hashlib.sha256(repr(self._of(value)).encode()).hexdigest()[:16]

    def reaches(self, value: Any) -> bool:
        return id(value) in self._seen

    def _of(self, value: Any) -> Any:
        """Plain data that stands for `value`."""
        if type(value) is str:
            self.words.add(value)
        if type(value) in _PLAIN:
            return value
        if type(value) is tuple:  # Whether equal tuples are one object is the interpreter's choice.
            return tuple(map(self._of, value))
        if type(value) in (set, frozenset):
            return "set", sorted(repr(self._of(item)) for item in value)
        if isinstance(value, ModuleType):
            return self._module(value, ())
        if isinstance(value, np.dtype | np.generic):
            return repr(value)
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            if any(value is generator for generator in global_generators()):
                return "global generator"
            self.holds_generator = True
        if id(value) in self._seen:
            return "again", self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if type(value) is list:
            return list(map(self._of, value))
        if type(value) in (dict, MappingProxyType):
            return "dict", [self._of(item) for item in value.items()]
        if type(value) is np.ndarray:
            content = self._of(value.tolist()) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
            return str(value.dtype), value.shape, content
        if type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):  # Its insides hold caches.
            types = np.atleast_1d(np.array(getattr(value, "dtypes", getattr(value, "dtype", None)), object))
            categories = tuple(getattr(each, "categories", None) for each in types)
            return type(value).__name__, self._of((value.to_numpy(), *getattr(value, "axes", ()), categories))
        return self._code_or_object(value)

    def _code_or_object(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.words.update(value.co_names)
            shape = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_varnames
            steps, constants = self._steps(value)
            return steps, value.co_exceptiontable, value.co_names, shape, self._of(constants)
        if isinstance(value, ctypes.CDLL):
            return value._name
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return self._of((value.__func__, value.__self__))
        if isinstance(value, type):
            if not self._is_users(value.__module__):
                return _installed(value.__module__, value.__qualname__)
            members = {key: member for key, member in vars(value).items() if key not in self.ignored_members}
            return self._of((value.__name__, value.__bases__, members))
        if isinstance(value, property):
            return self._of((value.fget, value.fset))
        if isinstance(value, functools.cached_property):
            return self._of(value.func)
        is_wrapper = isinstance(value, _WRAPPERS) or type(value).__module__.startswith("numba")
        if is_wrapper and hasattr(value, "__wrapped__"):
            return type(value).__name__, self._of(value.__wrapped__)
        try:
            reduced = self._reduced(value)
        except Exception:  # What cannot be pickled, such as a lock, is never sent as it is.
            return self._of(type(value))
        if isinstance(reduced, str):
            return _installed(getattr(value, "__module__", None) or "", reduced)
        return self._of(tuple(list(part) if isinstance(part, Iterator) else part for part in reduced))

    def _steps(self, code: CodeType) -> tuple[Any, tuple[Any, ...]]:
        """Its instructions, and the constants that they load. A docstring is a constant too, and moves the others."""
        steps = [(step.opcode, step.arg or 0) for step in dis.get_instructions(code)]
        constants = tuple(code.co_consts[argument] for kind, argument in steps if kind in dis.hasconst)
        return [(kind, kind in dis.hasconst or argument) for kind, argument in steps], constants

    def _reduced(self, value: Any) -> Any:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        return reducer(value) if reducer else value.__reduce_ex__(4)

    def _function(self, function: FunctionType) -> Any:
        closure = tuple(_content(cell) for cell in function.__closure__ or ())
        if not self._is_users(function.__globals__.get("__name__")):
            # A library's decorator may hold a function of the user's.
            return _installed(function.__module__ or "", function.__qualname__), self._of(closure)
        steps = list(_instructions(function.__code__))
        self.imports.update(_imported(steps, function.__globals__.get("__package__")))
        attributes = tuple(dict.fromkeys(s.argval for s in steps if s.opname in _ATTRIBUTE))
        loads = [
            (s.argval, after) for s, after in pairwise(steps) if s.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
        ]
        passed_on = {name for name, after in loads if after.opname not in _ATTRIBUTE}
        names = dict.fromkeys(s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
        used += zip(function.__code__.co_freevars, closure, strict=True)
        self.variables |= {(function.__module__, name): value for name, value in used}
        own = function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        return self._of(own), [
            self._module(v, attributes) if isinstance(v, ModuleType) and name not in passed_on else self._of(v)
            for name, v in used
        ]

    def _module(self, module: ModuleType, attributes: tuple[str, ...], depth: int = 0) -> Any:
        """An installed module counts by its version, and a user's by the `attributes` that the code names, or all."""
        if not self._is_users(module.__name__) or depth > 5:
            return _installed(module.__name__, "")
        used = [(name, vars(module)[name]) for name in attributes or sorted(vars(module)) if name in vars(module)]
        used = [(name, value) for name, value in used if not name.startswith("__")]
        self.variables |= {(module.__name__, name): value for name, value in used}
        return [
            (name, self._module(v, attributes, depth + 1) if isinstance(v, ModuleType) else self._of(v))
            for name, v in used
        ]

    def _is_users(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        if not ((place := place_of(module)) and is_users(place)):
            return False
        self.modules.add(module)
        return True


class Verbatim(Fingerprint):
    """With docstrings, and with only what plain pickling sees. Stored rows have been named by it since 0.2.0."""

    ignored_members = _BOOKKEEPING

    def _steps(self, code: CodeType) -> tuple[Any, tuple[Any, ...]]:
        return code.co_code, code.co_consts

    def _reduced(self, value: Any) -> Any:
        return value.__reduce_ex__(4)


def _installed(module: str, name: str) -> tuple[str, str, str]:
    package = module.partition(".")[0]
    # These have no version in a row's name. A worker records those of NumPy and SciPy when they are imported.
    beneath_us = package in ("simstudy", "numpy", "scipy") or package in sys.stdlib_module_names
    return (package if package == "simstudy" else module), name, "" if beneath_us else version_of(package)


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imported(steps: list[dis.Instruction], package: str | None) -> Iterator[str]:
    """The dotted names that the steps may import, whether absolute or relative to `package`."""
    bases: list[str] = []
    for step in steps:
        if step.opname == "IMPORT_NAME":
            bases = list(filter(None, [step.argval, package and f"{package}.{step.argval}".rstrip(".")]))
            yield from bases
        elif step.opname == "IMPORT_FROM":
            yield from (f"{base}.{step.argval}" for base in bases)
