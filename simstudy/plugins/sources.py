"""A snapshot of a plug-in's source files, taken once for a run.

Workers import the plug-in from the snapshot. So they need no shared disk, and an edit during the run cannot reach them.
"""

import ast
import contextlib
import hashlib
import importlib.util
import sys
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.errors import InputError
from simstudy.plugins.libraries import is_users, place_of, version_of
from simstudy.plugins.streams import digest

SOURCE_EVENT = "simstudy.source"  # the audit event of importing a module from a snapshot


@dataclass(frozen=True)
class Module(SourceLoader):
    """One source file, which also loads itself. A folder with no __init__.py is an empty one."""

    path: str
    content: bytes = field(repr=False)

    def get_filename(self, fullname: str | None = None) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        if path != self.path:
            return Path(path).read_bytes()
        sys.audit(SOURCE_EVENT, path, self.content)
        return self.content


@dataclass(frozen=True)
class Snapshot:
    """The user's `modules` by name, and for a target in an installed package its version."""

    modules: dict[str, Module] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        """Of the code as it is written. It names stored rows."""
        contents = sorted((name, module.content) for name, module in self.modules.items())
        return hashlib.sha256(repr((contents, sorted(self.versions.items()))).encode()).hexdigest()[:16]

    @property
    def logic(self) -> str:
        """A digest of what the code does. Rows stay valid while it stays the same."""
        return digest({name: logic_of(module.content) for name, module in self.modules.items()}, self.versions)

    def activate(self) -> None:
        """Make `import` give these modules, in place of any other version that this process has seen."""
        if all(_FINDER.modules.get(name) == module for name, module in self.modules.items()):
            return
        # All go, since an unchanged module may hold names from a changed one.
        displace({*_FINDER.modules, *self.modules})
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


def displace(names: Collection[str]) -> None:
    """Make the next import of these modules run them again."""
    for name in names:
        _FINDER.displaced.setdefault(name, sys.modules.pop(name, None))


def loaded_sources() -> dict[str, ModuleType]:
    """The user's Python modules that this process has imported."""
    loaded = dict(sys.modules)
    tops = {name: place_of(module) for name, module in loaded.items() if "." not in name and name[:2] != "__"}
    users = {name for name, place in tops.items() if place and is_users(place)}
    own = {name: module for name, module in loaded.items() if name.partition(".")[0] in users}
    return {name: module for name, module in own.items() if (place_of(module) or Path()).suffix in ("", ".py")}


@contextlib.contextmanager
def own_modules_afterwards() -> Iterator[None]:
    """Leave the path and the user's modules as the caller had them, so that they can edit and reload them."""
    before, path = loaded_sources(), list(sys.path)
    try:
        yield
    finally:
        callers = {name: module for name, module in _FINDER.displaced.items() if module and name in before}
        for name in {*_FINDER.displaced, *loaded_sources()} - (before.keys() - _FINDER.displaced.keys()):
            sys.modules.pop(name, None)
        sys.modules.update(callers)
        sys.path[:] = path
        _FINDER.modules, _FINDER.displaced = {}, {}


def snapshot(node: Any, folders: Sequence[Path]) -> Snapshot:
    """The user's modules behind every `_target_` in `node`, and all of the user's that those import by statement."""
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


@lru_cache(maxsize=1024)
def logic_of(source: bytes) -> str:
    """A digest of Python source, less its comments, docstrings and layout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        has_doc = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef)
        if has_doc and ast.get_docstring(node) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return digest(ast.unparse(tree))


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and "_target_" in node:
        yield str(node["_target_"])
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _targets(child)


def _collect(dotted: str, search: list[str], modules: dict[str, Module]) -> None:
    """Add each leading part of `dotted` that is a module of the user's, and what it imports."""
    parts, locations = dotted.split("."), search
    if parts[0] == "simstudy" or _is_standard(parts[0]):
        return
    for depth, part in enumerate(parts, 1):
        name, spec = ".".join(parts[:depth]), PathFinder.find_spec(part, locations)
        if spec is None and depth == 1 and name not in _FINDER.modules:
            with contextlib.suppress(ImportError, ValueError):  # An editable install has its own finder.
                spec = importlib.util.find_spec(name)
        if spec is None:
            return
        locations = list(spec.submodule_search_locations or [])
        path = Path(spec.origin or Path(*locations[:1], "__init__.py")).absolute()
        if path.suffix != ".py" or not is_users(path):
            return
        if name not in modules:
            modules[name] = Module(str(path), path.read_bytes() if spec.origin else b"")
            for imported in _imports(modules[name], name if locations else name.rpartition(".")[0]):
                _collect(imported, search, modules)


def _is_standard(name: str) -> bool:
    """As in a script, the user's file may have the name of a standard module, unless that is already imported."""
    place = place_of(sys.modules.get(name))
    return name in sys.stdlib_module_names and name in sys.modules and not (place and is_users(place))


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
