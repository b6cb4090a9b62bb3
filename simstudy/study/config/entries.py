"""From a plug-in's entry in a config to its `Component`. An entry is a name, a table's path or a mapping."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.plugins.component import Component
from simstudy.plugins.sources import snapshot
from simstudy.study.config import keys
from simstudy.study.config.hydra_io import ConfigFolders
from simstudy.study.config.objects import PREFIX, Objects

Entry = dict[str, Any]
_ABOUT = ("_caveat_", "_controls_", "_description_", "_evidence_", "_in_analysis_", "_mean_", "_unswept_")
_NOT_PARAMETERS = ("name", "label", "_partial_", "_convert_", *_ABOUT)


def label_of(entry: Entry) -> str:
    if entry.get("name") == "file" and "path" in entry and "label" not in entry:
        return Path(entry["path"]).name
    return str(entry.get("label") or entry.get("name") or str(entry["_target_"]).rpartition(".")[2])


@dataclass(frozen=True)
class Catalogue:
    """Where plug-ins come from: YAML files, and objects given from Python."""

    folders: ConfigFolders
    objects: Objects

    def entry(self, group: str, given: Any) -> Entry:
        """As a mapping with the `name` of its YAML file, or its own `_target_`."""
        if isinstance(given, dict):
            if "name" not in given and "_target_" not in given:
                raise InputError(f"The {group} {given} needs a `name` or a `_target_`.")
            return given
        if group == "design" and given not in self.folders.names(group) and re.search(r"[./\\]", str(given)):
            return {"name": "file", "path": str(given)}
        return {"name": str(given)}

    def definition(self, group: str, entry: Entry) -> Entry:
        return entry if "_target_" in entry else self.folders.read(group, entry["name"]) | entry

    def has_parameter(self, group: str, entry: Entry, name: str) -> bool:
        """In its YAML, or in its signature."""
        return name in self.definition(group, entry) or name in self._bare(group, entry).plugin.own

    def component(self, group: str, given: Any, tree: dict[str, Any]) -> Component:
        """`tree` is the config that its `${key}`s refer to."""
        entry = self.entry(group, given)
        definition, bare = self.definition(group, entry), self._bare(group, entry)
        where = f"the {group} '{bare.name}'"

        def is_needless(key: str, value: Any) -> bool:
            """As `rho: ${rho}` is for a design that is given rho anyway, or has no use for it."""
            return key in tree and value == f"${{{key}}}" and (key in bare.wanted or not bare.plugin.accepts(key))

        node = {k: v for k, v in definition.items() if k not in _NOT_PARAMETERS and not is_needless(k, v)}
        interpolated = tuple(key for key in keys.SCENARIO_KEYS if f"${{{key}}}" in str(node))
        if interpolated and group == "runner":
            raise InputError(f"${{{interpolated[0]}}} in {where} is a grid key, and one runner serves the whole grid.")

        @lru_cache(maxsize=None, typed=True)
        def filled(*values: Any) -> Component:
            parameters = self.folders.interpolate(
                dict(node), tree | dict(zip(interpolated, values, strict=True)), where
            )
            code = bare.code if bare.target.startswith(PREFIX) else snapshot(parameters, self.folders.code_folders)
            return replace(
                bare, target=parameters.pop("_target_"), parameters=parameters, code=code, interpolated=interpolated
            )

        if not interpolated:
            return filled()
        unfilled = {key: value for key, value in node.items() if key != "_target_"}
        return replace(bare, parameters=unfilled, interpolated=interpolated, fill=lambda values: filled(*values))

    def _bare(self, group: str, entry: Entry) -> Component:
        """With no parameters, which is enough to read its signature."""
        definition, label = self.definition(group, entry), label_of(entry)
        if not isinstance(target := definition.get("_target_"), str):
            raise InputError(
                f"No `_target_` in the {group} '{label}'. Add a line such as `_target_: my_file.my_function`."
            )
        from_python = target.startswith(PREFIX)
        code = (
            self.objects.packed(group, target)
            if from_python
            else snapshot({"_target_": target}, self.folders.code_folders)
        )
        about = {key.strip("_"): definition[key] for key in _ABOUT if key in definition}
        return Component(keys.OFFERS[group], label, target, {}, code, str(entry.get("name", target)), about)
