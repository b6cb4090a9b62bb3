"""Packs a Python object, with the user's code behind it, for the workers."""

import io
import pickle
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from simstudy.errors import InputError
from simstudy.plugins.fingerprint import Fingerprint, global_generators
from simstudy.plugins.sources import Snapshot, snapshot
from simstudy.plugins.streams import digest


@dataclass(frozen=True)
class Packed:
    """An object as it was when the run began, with the user's files that its code imports."""

    digest: str
    pickled: bytes = field(repr=False, compare=False)
    imported: Snapshot = field(repr=False, compare=False)

    def activate(self) -> None:
        self.imported.activate()

    def unpack(self) -> Any:
        return pickle.loads(self.pickled)


class _Pickler(cloudpickle.Pickler):
    """Leaves each process its own global generators."""

    @classmethod
    def dumps(cls, value: Any) -> bytes:
        cls(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()

    def reducer_override(self, value: Any) -> Any:
        for place, generator in enumerate(global_generators()):
            if value is generator:
                return _global_generator, (place,)
        return super().reducer_override(value)


def _global_generator(place: int) -> Any:
    return global_generators()[place]


def pack(value: Any, what: str) -> Packed:
    """The user's code travels by value, so that workers need none of their files."""
    found = Fingerprint(value)
    if found.holds_generator:
        raise InputError(
            f"A random generator made outside {what} would be copied to every worker, and replicates would repeat. "
            "Give the function a parameter `rng`, and draw from that."
        )
    imported = snapshot([{"_target_": name} for name in sorted(found.imports - {"__main__"})], [])
    modules = [m for m in found.modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    # A module that holds something unpicklable must be imported by the workers instead.
    for by_value in (modules, []):
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        try:
            return Packed(digest(found.digest, imported.digest)[:16], _Pickler.dumps(value), imported)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        finally:
            for module in by_value:
                cloudpickle.unregister_pickle_by_value(module)
    raise InputError(f"Cannot send {what} to the workers ({cause}). Create such objects inside the function.")
