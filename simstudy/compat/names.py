"""Modules that a release documented, or named in its YAML files, and that have since moved."""

import pkgutil
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old name, with its present one.
MOVED = {
    "simstudy.data.tables.Dataset": "simstudy.readers.Dataset",
    "simstudy.data.tables.read_dataset": "simstudy.readers.read_dataset",
    "simstudy.study.methods.approximate": "simstudy.methods.sign_flips.approximate",
    "simstudy.study.methods.exact": "simstudy.methods.sign_flips.exact",
    "simstudy.study.methods.low_dimensional": "simstudy.methods.low_dimensional.low_dimensional",
    "simstudy.study.methods.multisplit": "simstudy.methods.multisplit.multisplit",
    "simstudy.study.runners.dask": "simstudy.study.execution.clusters.dask",
    "simstudy.study.runners.local": "simstudy.study.execution.runners.local",
    "simstudy.study.runners.slurm": "simstudy.study.execution.clusters.slurm",
}
# Stored rows are named after their plug-ins. A built-in that moves keeps its first name for that purpose.
FIRST_NAMES = {new: old for old, new in MOVED.items()}
# Parameters that a built-in gained after a release, each with its default and the value that gives the earlier results.
LATER_PARAMETERS = {"simstudy.methods.posterior.posterior": {"robust": (True, False)}}


def stored_parameters(target: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """As they name stored rows, in which a later parameter is left out if it has the earlier value."""
    later = LATER_PARAMETERS.get(target, {})
    filled = {name: default for name, (default, _) in later.items()} | parameters
    return {name: value for name, value in filled.items() if name not in later or value != later[name][1]}


class MovedModules(MetaPathFinder, Loader):
    """Lets Python import the old modules, which have no files."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if _members(fullname) else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update({name: pkgutil.resolve_name(new) for name, new in _members(module.__name__).items()})


def _members(module: str) -> dict[str, str]:
    return {old.rpartition(".")[2]: new for old, new in MOVED.items() if old.rpartition(".")[0] == module}
