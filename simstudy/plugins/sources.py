"""A snapshot of a plug-in's source files, taken once for a run.

Workers import the plug-in from the snapshot. So they need no shared disk, an edit during the run cannot
reach them, and the snapshot's digest says exactly which code made a result.
"""

import ast
import contextlib
import hashlib
import importlib.metadata
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.errors import InputError

_INSTALLED = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]


@dataclass(frozen=True)
class Module(SourceLoader):
    """One source file, which also loads itself. A folder with no __init__.py is an empty one."""

    path: str
    content: bytes = field(repr=False)

    def get_filename(self, fullname: str | None = None) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self.content if path == self.path else Path(path).read_bytes()


@dataclass(frozen=True)
class Snapshot:
    """The user's `modules` by name, and for a target in an installed package its version."""

    modules: dict[str, Module] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        contents = sorted((name, module.content) for name, module in self.modules.items())
        return hashlib.sha256(repr((contents, sorted(self.versions.items()))).encode()).hexdigest()[:16]

    def activate(self) -> None:
        """Make `import` give these modules, in place of any other version that this process has seen."""
        if all(_FINDER.modules.get(name) == module for name, module in self.modules.items()):
            return
        # All go, since an unchanged module may hold names from a changed one.
        for name in {*_FINDER.modules, *self.modules}:
            _FINDER.displaced.setdefault(name, sys.modules.pop(name, None))
        _FINDER.modules.update(self.modules)
        if _FINDER not in sys.meta_path:
            sys.meta_path.insert(0, _FINDER)


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self.modules: dict[str, Module] = {}
        self.displaced: dict[str, ModuleType | None] = {}

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        module = self.modules.get(fullname)
        return importlib.util.spec_from_file_location(fullname, module.path, loader=module) if module else None


_FINDER = _Finder()


@contextlib.contextmanager
def own_modules_afterwards() -> Iterator[None]:
    """Give the caller back the modules that snapshots displaced, so that they can edit and reload them."""
    try:
        yield
    finally:
        for name, module in _FINDER.displaced.items():
            sys.modules.pop(name, None)
            sys.modules.update({name: module} if module else {})
        _FINDER.modules, _FINDER.displaced = {}, {}


def snapshot(node: Any, folders: Sequence[Path]) -> Snapshot:
    """The user's modules behind every `_target_` in `node`, and all of the user's that those import."""
    found, search = Snapshot(), [*map(str, folders), *sys.path]
    importlib.invalidate_caches()
    for target in _targets(node):
        package = target.partition(".")[0]
        if package == "__main__":
            raise InputError(f"Workers cannot import {target}. Move it to a file of its own, and name that.")
        _collect(target, search, found.modules)
        if package != "simstudy" and package not in found.modules:
            found.versions[package] = version_of(package)
    return found


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python or to an installed package, and so is not the user's."""
    return any(path.is_relative_to(folder) for folder in _INSTALLED)


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and "_target_" in node:
        yield str(node["_target_"])
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _targets(child)


def _collect(dotted: str, search: list[str], modules: dict[str, Module]) -> None:
    """Add each leading part of `dotted` that is a module of the user's, and what it imports."""
    parts, locations = dotted.split("."), search
    if parts[0] == "simstudy" or parts[0] in sys.stdlib_module_names:
        return
    for depth, part in enumerate(parts, 1):
        name, spec = ".".join(parts[:depth]), PathFinder.find_spec(part, locations)
        if spec is None and depth == 1 and name not in _FINDER.modules:
            with contextlib.suppress(ImportError, ValueError):  # An editable install has its own finder.
                spec = importlib.util.find_spec(name)
        if spec is None:
            return
        locations = list(spec.submodule_search_locations or [])
        path = Path(spec.origin or Path(*locations[:1], "__init__.py"))
        if path.suffix != ".py" or is_installed(path):
            return
        if name not in modules:
            modules[name] = Module(str(path), path.read_bytes() if spec.origin else b"")
            for imported in _imports(modules[name], name if locations else name.rpartition(".")[0]):
                _collect(imported, search, modules)


def _imports(module: Module, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(module.content)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{module.path} is not valid Python: {error}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


_distributions = cache(importlib.metadata.packages_distributions)


def version_of(package: str) -> str:
    distributions = _distributions().get(package, [])
    return " ".join(sorted({importlib.metadata.version(name) for name in distributions}))
