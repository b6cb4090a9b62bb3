"""The plug-ins' parameters that vary in a study. Each gets a column, such as "method.penalty"."""

from collections.abc import Iterator
from typing import Any

from simstudy.plugins.component import Component
from simstudy.study.config.keys import COMPONENT_KEYS
from simstudy.study.config.loading import Config


def swept_parameters(config: Config) -> list[str]:
    """Those in which two variants of one plug-in differ."""
    columns, components = [], config.components()
    for group in COMPONENT_KEYS:
        for component in components[group].values():
            variants = [other for other in components[group].values() if other.base == component.base]
            for path in _paths(component.parameters) if len(variants) > 1 else ():
                if len({repr(value_of(variant, path)) for variant in variants}) > 1:
                    columns.append(f"{group}.{path}")
    # A file is told by its design's name, and its path stays out of the tables.
    return [column for column in dict.fromkeys(columns) if column != "design.path"]


def value_of(component: Component, path: str) -> Any:
    """As a table shows it: None if the plug-in has no such parameter, and text for a list."""
    value: Any = component.plugin.own | component.parameters
    for step in path.split("."):
        value = value.get(step) if isinstance(value, dict) else None
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _paths(parameters: dict[str, Any]) -> Iterator[str]:
    for name, value in parameters.items():
        if isinstance(value, dict):
            yield from (f"{name}.{rest}" for rest in _paths(value))
        elif "\n" not in str(value):  # inlined code
            yield name
