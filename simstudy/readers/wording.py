"""Names and counts as messages show them."""

import re
import shlex
from collections.abc import Sequence


def quoted(text: str) -> str:
    """`text` in quotes, cut short, with control characters made visible."""
    shown = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:60])
    return f"'{shown}{'...' if len(text) > 60 else ''}'"


def flag(name: str, *values: str) -> str:
    """A flag with its values, as they are typed in a shell."""
    dashed = [value for value in values if re.match(r"-(?![\d.]+$).", value)]  # these would pass for flags
    plain = [_typed(value) for value in values if value not in dashed]
    return " ".join(([name] if plain else []) + plain + [f"{name}={_typed(value)}" for value in dashed])


def _typed(value: str) -> str:
    if not value.isprintable() or len(value) > 200:
        return quoted(value)
    word = f"'{value}'" if re.fullmatch(r"[\w.]*\.", value) else shlex.quote(value)  # its period is not the sentence's
    return word if word == value or re.search(r'["$`!\\]', value) else f'"{value}"'  # as Windows needs


def samples_flags(patterns: Sequence[tuple[str, str]]) -> str:
    """--samples with each pattern, given as what stands before and after the id."""
    return " or ".join(flag("--samples", "*".join(pattern)) for pattern in patterns[:12])


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def skipped_note(lines: Sequence[str], source: str) -> str:
    return f"Skipped {counted(len(lines), 'title or comment line')} in {source}: {listed(lines, 3)}."
