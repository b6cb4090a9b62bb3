"""Refuses a config that is too large or too deep, before anything expands it."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import yaml

from simstudy.errors import InputError
from simstudy.study.config.keys import MAX_CELLS

_MOST_LEVELS = 30
_MOST_VALUES = 100_000  # in one keyword from Python


def check_count(count: int, what: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{what} has more than {MAX_CELLS:,} values, the limit for a grid. Use fewer.")


def check_depth(levels: int, what: str) -> None:
    if levels > _MOST_LEVELS:
        raise InputError(f"{what[:60]} is nested more than {_MOST_LEVELS} levels deep. Write it more simply.")


def check_brackets(text: str, what: str) -> None:
    steps = ((character in "[{(") - (character in "]})") for character in text)
    check_depth(max(itertools.accumulate(steps), default=0), what)


def check_value(value: Any, what: str, is_nesting: Callable[[Any], bool]) -> None:
    """Of a value from Python, which may be a long range, or hold one list many times over."""
    level, count = [value], 0
    for depth in itertools.count():
        level = [each for each in level if is_nesting(each) and not isinstance(each, str)]
        level = [each.values() if isinstance(each, Mapping) else each for each in level]
        if not level:
            return
        check_depth(depth, what)
        count += sum(len(each[: _MOST_VALUES + 1] if isinstance(each, range) else each) for each in level)
        if count > _MOST_VALUES:
            raise InputError(f"{what} has more than {_MOST_VALUES:,} values, and a grid may have {MAX_CELLS:,} cells.")
        level = [item for each in level for item in each]


def check_yaml(text: str, what: str) -> None:
    """Each alias stands for a copy of its anchor's values, so that a few lines can stand for billions."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = copied = 0
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.AliasEvent):
            size = sizes.get(event.anchor, 1)
            count, copied = count + size, copied + size
            if copied > MAX_CELLS or any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"The aliases in {what} stand for more than {MAX_CELLS:,} values. Use fewer.")
        elif isinstance(event, yaml.NodeEvent):
            count += 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, count - 1))
                check_depth(len(opened), what)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
