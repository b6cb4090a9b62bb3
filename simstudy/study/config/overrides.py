"""Applies overrides to a config that is still a tree of plain data."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.checks import check_keys
from simstudy.errors import InputError
from simstudy.study.config import keys
from simstudy.study.config.entries import Catalogue, Entry, label_of
from simstudy.study.config.hydra_io import Override, parse_values
from simstudy.study.config.sizes import check_count, check_depth

Tree = dict[str, Any]
# Grid keys that Hydra's users would look for under a plug-in.
_ALIASES = {f"{group}.{key}": key for group, offer in keys.OFFERS.items() for key in offer.settable}
_ALIASES["metric"] = "metrics"


def apply_overrides(overrides: Sequence[Override], tree: Tree, catalogue: Catalogue) -> None:
    """Their keys have passed `check_override`."""
    check_blocks(tree["grids"])
    named = [Override(_ALIASES.get(override.key, override.key), override.values) for override in overrides]
    # Parameters come last, so that they reach the plug-ins wherever those were named.
    for override in sorted(named, key=lambda each: "." in each.key):
        key, _, parameter = override.key.partition(".")
        key = _ALIASES.get(key, key)
        values = override.values[0] if len(override.values) == 1 else override.values
        if parameter:
            _set_parameter(key, parameter, override.values, tree, catalogue)
        elif key in keys.GRID_KEYS:
            _narrow(key, axis(key, values), tree)
        elif key == "targets":
            tree[key] = values
        elif key != "study":
            tree[key] = axis(key, values) if key == "metrics" else single(override)
            check_blocks(tree["grids"])


def check_override(key: str) -> None:
    """That a name, up to any dot, is a config key."""
    head = key.partition(".")[0]
    if re.match(r"hydra\b", key):
        raise InputError(f"{key} has no effect here. Use --out for the folder, and n_jobs or runner.")
    check_depth(key.count("."), key)
    try:
        check_keys([_ALIASES.get(head, head)], (*keys.CONFIG_KEYS, "study"), "the overrides")
    except InputError as error:
        hint = (
            f"A plug-in's own parameter is set as method.{head}=VALUE or truth.{head}=VALUE; in Python, in `overrides`."
        )
        raise InputError(f"{error} {hint}") from None


def check_blocks(blocks: Any) -> None:
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise InputError("`grids` must be a list of mappings, such as [{design: toeplitz, n: 50}].")
    for block in blocks:
        check_keys(block, keys.GRID_KEYS, "`grids`")


def single(override: Override) -> Any:
    if len(override.values) != 1:
        raise InputError(f"{override.key} takes one value. Run once for each, with its own --out.")
    return override.values[0]


def axis(key: str, value: Any) -> list[Any]:
    """A key's values, however they were written."""
    if key == "metrics" and not value:
        return []
    if isinstance(value, str) and re.search(r",|\(", value) and not Path(value).is_file():
        value = parse_values(key, value)
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{key} has no values. Give at least one.")
    check_count(len(values), key)
    return values


def _narrow(key: str, values: list[Any], tree: Tree) -> None:
    """Each block keeps those of `values` that it had, and gains those that no block had."""
    had = [axis(key, block.get(key, tree[key])) for block in tree["grids"]]
    tree[key] = values if len(values) > 1 else values[0]
    kept = [[v for v in values if v in own or not any(v in other for other in had)] for own in had]
    tree["grids"] = [block | {key: own} for block, own in zip(tree["grids"], kept, strict=True) if own]


def _set_parameter(key: str, parameter: str, values: list[Any], tree: Tree, catalogue: Catalogue) -> None:
    """Set it in the plug-ins that have it, or else in all. Several values make labelled variants."""
    if key not in keys.GROUP_OF:
        raise InputError(f"{key} has no parameters, so {key}.{parameter} cannot be set.")
    group, head = keys.GROUP_OF[key], parameter.partition(".")[0]
    holders = [block for block in (tree, *tree["grids"]) if key in block]
    entries = [[catalogue.entry(group, given) for given in axis(key, block[key])] for block in holders]
    kinds = {_kind(entry, head): entry for listed in entries for entry in listed}
    having = {kind for kind, entry in kinds.items() if catalogue.has_parameter(group, entry, head)}
    if not having and group == "truth" and parameter in keys.TRUTH_KEYS[1:]:
        return _narrow(parameter, values, tree)
    if not any(entries):
        raise InputError(f"{key}.{parameter} cannot be set, since `{key}` names none.")

    def is_set(entry: Entry) -> bool:
        return not having or _kind(entry, head) in having

    for listed in entries:
        check_count(sum(len(values) if is_set(entry) else 1 for entry in listed), f"With {key}.{parameter}, {key}")

    def variants(entry: Entry) -> list[Entry]:
        if not is_set(entry):
            return [entry]
        definition = catalogue.definition(group, entry) if head != parameter else {}
        return [entry | naming(entry, v) | {head: _with(definition, parameter, v)[head]} for v in values]

    def naming(entry: Entry, value: Any) -> Entry:
        if len(values) == 1:
            return {}
        alone = {"_unswept_": entry.get("_unswept_", label_of(entry))} if group in ("design", "truth") else {}
        return {"label": f"{label_of(entry)} {parameter}={value}", **alone}

    for block, listed in zip(holders, entries, strict=True):
        block[key] = [variant for entry in listed for variant in variants(entry)]


def _kind(entry: Entry, parameter: str) -> str:
    """Entries of one kind all have the parameter, or all lack it."""
    return str((entry.get("name"), entry.get("_target_"), parameter in entry))


def _with(node: Any, path: str, value: Any) -> dict[str, Any]:
    head, _, rest = path.partition(".")
    node = node if isinstance(node, dict) else {}
    return node | {head: _with(node.get(head), rest, value) if rest else value}
