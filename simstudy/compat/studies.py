"""Resumes a study that an earlier release began, under the rules by which its rows were computed."""

import json
import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.compat.names import LATER_PARAMETERS
from simstudy.plugins.component import Component
from simstudy.study.config.loading import Config
from simstudy.study.storage.folder import MANIFEST


def as_stored_in(folder: str | PathLike[str] | None, config: Config) -> Config:
    """`config`, with the plug-ins that the folder had before format 3 behaving as they did then.

    A design or truth in a sweep drew its data under its label, such as "mine height=2", and a method lacked its
    `LATER_PARAMETERS`. The manifest marks such plug-ins as `_as_released_`, so that they stay so.
    """
    if folder is None or config.fresh:
        return config
    try:
        manifest = json.loads(Path(folder, MANIFEST).read_bytes())
        earlier = {
            (group, name)
            for group, own in manifest["components"].items()
            for name, described in own.items()
            if manifest["format_version"] < 3 or "_as_released_" in described
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):  # Opening the folder will say what is wrong.
        return config
    changed: dict[str, None] = {}

    def as_released(value: Any) -> Any:
        if not isinstance(value, Component) or (value.group, value.name) not in earlier:
            return value
        later = {k: old for k, (_, old) in LATER_PARAMETERS.get(value.target, {}).items() if not _is_set(k, config)}
        if not later and "unswept" not in value.about:
            return value
        changed[value.name] = None
        about = {key: text for key, text in value.about.items() if key != "unswept"} | {"as_released": True}
        fill = value.fill
        refill = (lambda values: as_released(fill(values))) if fill else None
        return replace(value, parameters=value.parameters | later, about=about, fill=refill)

    grids = [{key: list(map(as_released, values)) for key, values in grid.items()} for grid in config.grids]
    if changed:
        logging.getLogger("simstudy").warning(
            "An earlier release began this folder, so these keep the results that it gave: %s. For today's, which "
            "differ, use a new folder or fresh=true.",
            ", ".join(changed),
        )
    return replace(config, grids=grids)


def _is_set(parameter: str, config: Config) -> bool:
    """Whether the user gave a method this parameter."""
    given = [block.get("method") for block in (config.resolved, *config.resolved["grids"])]
    entries = [entry for own in given for entry in (own if isinstance(own, list) else [own])]
    return any(isinstance(entry, dict) and parameter in entry for entry in entries)
