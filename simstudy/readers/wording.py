"""Names and counts as messages show them."""

import shlex
from collections.abc import Sequence


def quoted(text: str) -> str:
    """`text` in quotes, cut short, with control characters made visible."""
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:60])
    return f"'{shown}{'...' if len(text) > 60 else ''}'"


def typed(*names: str) -> str:
    """The names as they are typed after a flag."""
    return " ".join(shlex.quote(name) if name.isprintable() else quoted(name) for name in names)


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def skipped_note(lines: Sequence[str], source: str) -> str:
    return f"Skipped {counted(len(lines), 'title or comment line')} in {source}: {listed(lines, 3)}."
