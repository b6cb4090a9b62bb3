"""A study's name and overrides, merged and checked, as a frozen `Config`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.checks import check_keys
from simstudy.errors import InputError
from simstudy.plugins.component import Component
from simstudy.study.config import keys
from simstudy.study.config.entries import Catalogue
from simstudy.study.config.hydra_io import ConfigFolders, Override, parse_override
from simstudy.study.config.objects import Objects
from simstudy.study.config.overrides import Tree, apply_overrides, axis, check_override, single

Folders = str | PathLike[str] | Sequence[str | PathLike[str]] | None


@dataclass(frozen=True)
class Config:
    """Each of `grids` maps every grid key to its values. `resolved` is the same config as plain data.

    `metrics` are those that the study adds to the standard ones.
    """

    name: str
    grids: list[dict[str, list[Any]]]
    metrics: list[Component]
    runner: Component
    replicates: int
    seed: int
    precision: float | None
    max_replicates: int
    calibration_seed: int | None
    retry_failures: bool
    fresh: bool
    targets: list[int | str] | str | None
    timeout: float | None
    n_jobs: int
    title: str | None
    resolved: dict[str, Any]

    def components(self) -> dict[str, dict[str, Component]]:
        """The designs, truths, selectors, methods and added metrics, by group and name."""
        found = {key: {c.name: c for grid in self.grids for c in grid[key]} for key in keys.COMPONENT_KEYS}
        return found | {"metric": {metric.name: metric for metric in self.metrics}}


def load_config(
    study: str | None = None,
    overrides: Sequence[str] = (),
    config_dir: Folders = None,
    *,
    changes: dict[str, Any] | None = None,
    keywords: Mapping[str, Any] | None = None,
) -> Config:
    """Merge config.yaml, the study's file, `changes`, `keywords` and the overrides, in that order.

    `changes` replace whole keys. `keywords` act as overrides do, and may hold Python objects.
    """
    if isinstance(overrides, dict):
        raise InputError('overrides must be a list of strings, as in ["rho=0,0.5", "replicates=100"].')
    given = [config_dir] if isinstance(config_dir, str | PathLike) else config_dir or []
    catalogue = Catalogue(ConfigFolders([Path(folder).expanduser() for folder in given]), Objects())
    keywords, texts = keywords or {}, [overrides] if isinstance(overrides, str) else overrides
    typed = [parse_override(text) for text in texts]
    for key in (*keywords, *(override.key for override in typed)):
        check_override(key)
    parsed = [*(_as_override(key, value, catalogue.objects) for key, value in keywords.items()), *typed]
    for override in parsed:
        study = single(override) if override.key == "study" else study

    tree = catalogue.folders.defaults()
    tree |= {key: default for key, default in (keys.LATER_KEYS | keys.LATER_OPTIONS).items() if key not in tree}
    check_keys(tree, keys.CONFIG_KEYS, "config.yaml")
    if study is not None:
        tree |= catalogue.folders.read("study", str(study))
    tree |= changes or {}
    check_keys(tree, keys.CONFIG_KEYS, f"study/{study}.yaml")
    apply_overrides(parsed, tree, catalogue)
    return _freeze(str(study or "adhoc"), _interpolated(tree, catalogue.folders), catalogue)


def built_in_component(group: str, entry: Any) -> Component:
    return _built_in().component(group, entry, {})


@cache
def built_in_components(group: str) -> dict[str, Component]:
    """All of a group, by name."""
    return {name: built_in_component(group, name) for name in _built_in().folders.names(group)}


@cache
def _built_in() -> Catalogue:
    return Catalogue(ConfigFolders([]), Objects())


def _as_override(key: str, value: Any, objects: Objects) -> Override:
    """A list of a parameter's values is a sweep, as a grid key's is."""
    plain = objects.take("metrics" if key == "metric" else key, value)
    return Override(key, axis(key, plain) if "." in key and isinstance(plain, list) else [plain])


def _interpolated(tree: Tree, folders: ConfigFolders) -> Tree:
    """Plug-ins' parameters are left for later, since they may follow the grid."""

    def resolve(block: Tree) -> Tree:
        listed = {key: value if isinstance(value, list) else [value] for key, value in block.items()}
        later = [key for key in keys.GROUP_OF if any(isinstance(entry, dict) for entry in listed.get(key, []))]
        now = {key: value for key, value in block.items() if key not in (*later, "grids")}
        return block | folders.interpolate(now, tree, "the config")

    return resolve(tree) | {"grids": [resolve(block) for block in tree["grids"]]}


def _freeze(name: str, tree: Tree, catalogue: Catalogue) -> Config:
    options = {key: check(key, tree[key]) for key, check in keys.OPTION_CHECKS.items()}
    if options["calibration_seed"] == options["seed"]:
        raise InputError("calibration_seed must differ from seed, or levels are judged where they were chosen.")
    if options["precision"] and options["max_replicates"] < options["replicates"]:
        raise InputError("With `precision`, replicates is the least number. Lower it, or raise max_replicates.")

    made: dict[tuple[str, str], Component] = {}

    def checked(key: str, value: Any) -> Any:
        if key in keys.AXIS_CHECKS:
            return keys.AXIS_CHECKS[key](key, value)
        group = keys.GROUP_OF[key]
        component = catalogue.component(group, value, tree)
        if made.setdefault((key, component.name), component) != component:
            raise InputError(f"Two different {group}s are called '{component.name}'. Give one a `label`.")
        return made[key, component.name]

    axes = [{key: axis(key, (tree | block)[key]) for key in keys.GRID_KEYS} for block in tree["grids"] or [{}]]
    if (cells := sum(math.prod(map(len, block.values())) for block in axes)) > keys.MAX_CELLS:
        raise InputError(f"The grid has {cells:,} combinations, and the limit is {keys.MAX_CELLS:,}. Split the study.")
    grids = [{key: [checked(key, value) for value in values] for key, values in block.items()} for block in axes]
    listed = [checked("metrics", entry) for entry in axis("metrics", tree["metrics"])]
    metrics = {each.name: each for each in listed if each != built_in_components("metric").get(each.name)}
    runner = checked("runner", single(Override("runner", axis("runner", tree["runner"]))))
    return Config(name, grids, list(metrics.values()), runner, **options, resolved=tree | options)
