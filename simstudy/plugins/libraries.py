"""Tells the user's own code from Python's and from installed libraries, which count by their versions."""

import os
import sys
import sysconfig
from collections import defaultdict
from functools import cache, lru_cache
from importlib.metadata import PathDistribution
from pathlib import Path
from types import ModuleType

# Not site.getsitepackages(): on Windows it lists all of sys.prefix, where a project may lie.
_SITE_FOLDERS = {"site-packages", "dist-packages"}
_NOT_USERS = [Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs"), Path(__file__).parents[1]]
_as_path = cache(Path)  # Every study asks for the place of every module.


@lru_cache(maxsize=8192)
def is_users(path: Path) -> bool:
    """A library may be anywhere, as after `pip install --target`, but it has metadata beside it that lists it."""
    if _SITE_FOLDERS & {*path.parts} or any(path.is_relative_to(folder) for folder in _NOT_USERS):
        return False
    return not any(
        info.suffix == ".dist-info"  # An .egg-info also stands in a project that is being developed.
        for part in (path, *path.parents)
        for info in _installed_in(part.parent).get(part.name.partition(".")[0], ())
    )


def place_of(module: ModuleType | None) -> Path | None:
    """Its file, or the folder of a package that has none."""
    members = getattr(module, "__dict__", {})
    place = members.get("__file__") or next(iter(members.get("__path__", ())), None)
    return _as_path(place) if isinstance(place, str) else None


def version_of(package: str) -> str:
    """Of the library that `import package` would give; empty if there is none."""
    listings = (_installed_in(Path(folder).absolute()).get(package) for folder in sys.path)
    return " ".join(sorted({str(PathDistribution(info).version) for info in next(filter(None, listings), ())}))


def _installed_in(folder: Path) -> dict[str, list[Path]]:
    """The metadata of each importable name in a folder."""
    try:
        return _index(tuple(_metadata_in(folder, folder.stat().st_mtime_ns)))
    except (OSError, ValueError):
        return {}


@lru_cache(maxsize=1024)
def _metadata_in(folder: Path, modified: int) -> list[Path]:
    return [folder / name for name in os.listdir(folder) if name.endswith((".dist-info", ".egg-info"))]


@cache
def _index(metadata: tuple[Path, ...]) -> dict[str, list[Path]]:
    index = defaultdict(list)
    for info in metadata:
        read = PathDistribution(info).read_text
        lines = (read("top_level.txt") or read("RECORD") or info.name.partition("-")[0]).splitlines()
        for name in {line.partition("/")[0].partition(".")[0] for line in lines} - {""}:
            index[name].append(info)
    return dict(index)
