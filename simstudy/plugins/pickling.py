"""Packs a Python object, with the user's code behind it, for the workers."""

import ctypes
import importlib
import io
import pickle
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from simstudy.errors import InputError
from simstudy.plugins.fingerprint import Fingerprint, Verbatim, global_generators
from simstudy.plugins.isolation import restored
from simstudy.plugins.sources import Module, Snapshot, loaded_sources, own_modules_afterwards, snapshot
from simstudy.plugins.streams import digest


@dataclass(frozen=True)
class Packed:
    """An object as it was when the run began, with the user's files that it imports. The rest is as in `Snapshot`."""

    digest: str
    logic: str
    pickled: bytes = field(repr=False, compare=False)
    imported: Snapshot = field(repr=False, compare=False)

    @property
    def modules(self) -> dict[str, Module]:
        return self.imported.modules

    def activate(self) -> None:
        self.imported.activate()

    def unpack(self) -> Any:
        return pickle.loads(self.pickled)


def pack(value: Any, what: str) -> Packed:
    """The user's code travels with its values. A module that workers must import instead has to match its file."""
    found = Fingerprint(value)
    if found.holds_generator:
        raise InputError(
            f"A random generator made outside {what} would be copied to every worker, and replicates would repeat. "
            "Give the function a parameter `rng`, and draw from that."
        )
    files = _snapshot(found.imports)
    name, obstacle = digest(Verbatim(value).digest, files.digest)[:16], ""
    try:
        pickled = _dumps(value, found.modules)
    except Exception as error:
        obstacle = f"{_unsendable(found)} cannot be copied to another process ({type(error).__name__}: {error})"
        try:
            pickled = _dumps(value, ())
        except Exception:
            raise InputError(f"Cannot send {what} to the workers: {obstacle}. Create it inside the function.") from None
        files = _snapshot({*found.imports, *(module.__name__ for module in found.modules)})
    by_name = found.words if found.words & {"import_module", "__import__"} else set()
    imported = {*files.modules, *by_name} & loaded_sources().keys()
    if imported and (changed := _changed({*files.modules, *imported}, found, pickled if obstacle else None)):
        why, fix = (
            (obstacle, "create that object inside a function")
            if obstacle
            else ("it is imported inside a function", "import it at the top of your script")
        )
        raise InputError(
            f"Cannot send {what} to the workers: {changed} is not what its file makes it. They would import the module "
            f"from that file, since {why}. Either {fix}, or make the change in the file and reload the module."
        )
    return Packed(name, digest(found.digest, files.logic), pickled, files)


def _snapshot(modules: Collection[str]) -> Snapshot:
    return snapshot([{"_target_": name} for name in sorted({*modules} - {"__main__"})], [])


def _changed(names: set[str], found: Fingerprint, pickled: bytes | None) -> str | None:
    """A variable of these modules that the object uses, and that a new import gives another value."""
    callers, new = loaded_sources(), {}
    with own_modules_afterwards(), restored():
        _snapshot(names).activate()
        for name in names:
            with suppress(Exception):  # Then all its variables differ.
                new[name] = vars(importlib.import_module(name))
        roots = [value for members in new.values() for key, value in members.items() if key in found.words]
        with suppress(Exception):
            roots += [pickle.loads(pickled)] if pickled else []
        used, changed = Fingerprint(roots), []
        for name in sorted(names & callers.keys()):
            for key, value in vars(callers[name]).items():
                other = new.get(name, {}).get(key, used)
                is_used = key in found.words or (name, key) in used.variables or used.reaches(other)
                is_setting = not (key.startswith("__") or isinstance(value, ModuleType))
                if is_used and is_setting and (other is used or Fingerprint(value).digest != Fingerprint(other).digest):
                    changed.append((callable(value), f"{name}.{key}"))
    return min(changed)[1] if changed else None  # A function differs if a value that it uses does.


def _unsendable(found: Fingerprint) -> str:
    """The name of a variable that cannot be pickled."""
    unused = {(m.__name__, key): value for m in found.modules for key, value in vars(m).items() if key[:2] != "__"}
    for (module, key), value in (found.variables | unused).items():
        try:
            if not isinstance(value, ModuleType | type | FunctionType):
                _dumps(value, ())
        except Exception:
            return f"`{key}`" if module == "__main__" else f"`{module}.{key}`"
    return "something that it holds"


def _dumps(value: Any, by_value: Collection[ModuleType]) -> bytes:
    modules = [m for m in by_value if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO()).dump(value)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Leaves each process its own global generators."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ctypes.CDLL):
            raise TypeError("a loaded library is only an address in this process")
        for place, generator in enumerate(global_generators()):
            if value is generator:
                return _global_generator, (place,)
        return super().reducer_override(value)


def _global_generator(place: int) -> Any:
    return global_generators()[place]
