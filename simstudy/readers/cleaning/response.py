"""The response: numbers, two groups, or a time with a column that says whether the event was seen."""

import re
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.covariates import read_categories
from simstudy.readers.cleaning.labels import shared_start
from simstudy.readers.cleaning.numbers import NumberReader
from simstudy.readers.cleaning.roles import Roles
from simstudy.readers.options import Options
from simstudy.readers.text.table import Column, Values, heading, is_missing, is_number
from simstudy.readers.wording import counted, flag, listed, quoted

_ENDPOINT = "os|pfs|dfs|rfs|dss|efs|dmfs|pfi|dfi|surv|survival|overallsurvival|fu|followup"
_TIME = re.compile(rf".*(time|days|weeks|months|years|duration|surv|followup).*|{_ENDPOINT}|t|tte|ttp|stop|week|month")
_OUTCOME = "event|dead|death|died|deceased|alive|cens|censor|censored|censoring|cnsr|relapsed?|recurrence|progression"
_EVENT = re.compile(
    rf"(is|has)?({_ENDPOINT}|vital|patient|{_OUTCOME})?(status|stat|{_OUTCOME})(observed|indicator|ind|flag|{_ENDPOINT})?"
    rf"|.*(event|vitalstatus)|{_ENDPOINT}|delta"
)
_SEEN = re.compile(r"1(:.*)?|y|yes|t|true|dead|died|death|deceased|event|relapsed?|recurred|recurrence|progressed")
_NOT_SEEN = re.compile(r"0(:.*)?|n|no|f|false|alive|living|censored|none|no[ _-].*|.*free")
_REVERSED = re.compile(r".*(cens|cnsr|alive).*")  # under such a name, 1 may mean that the event was not seen
_BASELINE = re.compile(
    rf"{_NOT_SEEN.pattern}|(healthy[ _-]?)?(controls?|ctrl|ctl)|healthy|hc|normal|benign|wt|wild[ _-]?type|placebo"
    r"|vehicle|untreated|unaffected|negative|neg|absent|low|non.*|not[ _-].*"
)


def read_response(column: Column, reader: NumberReader, notes: list[str]) -> Values:
    """Numbers; or 0 and 1 for two groups, whose names are then its `levels`."""
    found = {cell for cell in reader.missing.in_column(column).blank(column.cells) if not is_missing(cell)}
    is_text = not any(map(is_number, found)) or (column.is_categorical and column.is_annotation)
    if not is_text or {cell.lower() for cell in found} <= {"true", "false"}:
        return Values(reader.table, column, reader.read(column, "The response must be numbers, or two groups."))
    values, levels = read_categories(column, reader)
    if len(levels) != 2:
        raise InputError(
            f"{reader.table.where(column)} has {counted(len(levels), 'group')} ({listed(levels)}), but a "
            "response must be numbers, or two groups. To leave some out, name them with --missing, and give "
            "--drop-missing samples."
        )
    zero, one = levels
    # The second in sorted order is 1, unless a plain table calls it 'control' or the like.
    if not column.is_annotation and _BASELINE.fullmatch(one.lower()) and not _BASELINE.fullmatch(zero.lower()):
        values, zero, one = 1 - values, one, zero
    notes.append(f"Coded the response {quoted(column.name)} as 0 for {quoted(zero)} and 1 for {quoted(one)}.")
    return Values(reader.table, column, values, [zero, one])


def check_response(y: np.ndarray, name: str) -> None:
    if (y == y[0]).all():
        raise InputError(f"The response {quoted(name)} is {y[0]:g} in every sample. Choose another with --response.")


def read_event(column: Column, seen: str | None, reader: NumberReader, notes: list[str]) -> Values:
    """1 where the event was seen and 0 where the time is censored. `seen` is the VALUE of --event COLUMN=VALUE."""
    cells = _plain(reader.missing.in_column(column).blank(column.cells))
    levels = sorted(set(cells) - {""})
    events = _events(levels) if seen is None else [level for level in levels if level in _plain([seen])]
    if not events:
        raise InputError(
            f"{reader.table.where(column)} holds {listed(levels)}, which does not tell where an event was seen. "
            f"Name the value that marks one, as in {flag('--event', column.name + '=' + max(levels, default='1'))}."
        )
    note = f"The response is a time, whose event was seen where {quoted(column.name)} is {listed(events)}."
    if seen is None and _REVERSED.fullmatch(heading(column.name)) and len(others := set(levels) - set(events)) == 1:
        note += f" If that marks the censored times, give {flag('--event', column.name + '=' + others.pop())}."
    notes.append(note)
    return Values(reader.table, column, np.array([float(cell in events) if cell else np.nan for cell in cells]))


def check_survival(y: np.ndarray, event: np.ndarray, response: str, name: str) -> None:
    if y.min() < 0:
        raise InputError(
            f"With --event the response is a time, but {quoted(response)} goes down to {y.min():g}. Give the times "
            "themselves, not their logarithms."
        )
    if not event.any():
        raise InputError(f"{quoted(name)} marks no event in these samples. Name another column with --event.")


def check_not_censored(files: Sequence[Roles], options: Options, notes: list[str]) -> None:
    """Stop if the response looks like a time and a column like its event. One that the user ignores gets a note."""
    time = next((file.named[options.response] for file in files[::-1] if options.response in file.named), None)
    if options.event or time is None or not _TIME.fullmatch(heading(time.name)):
        return
    if len(set(time.cells)) <= 3 or any(re.match(r"-(?!9+$)\d", cell) for cell in time.cells):
        return
    events = [
        (file, column, levels)
        for file in files
        for column in file.columns
        if len(column.name) < 40 and _EVENT.fullmatch(heading(column.name)) and column is not time
        if 2 <= len(levels := sorted(set(_plain(column.cells)) - {""})) <= 4
    ]
    if not events:
        return
    # OS_MONTHS goes with OS_STATUS, not with DFS_STATUS.
    file, event, levels = max(events, key=lambda each: len(shared_start([heading(each[1].name), heading(time.name)])))
    fix = flag("--event", event.name)
    if not _events(levels) or _REVERSED.fullmatch(heading(event.name)):
        fix = " or ".join(flag("--event", f"{event.name}={level}") for level in levels) + ", whichever marks an event"
    message = (
        f"The response {quoted(time.name)} looks like a time, and {file.table.where(event)} like whether its event "
        f"was seen. Censored times are not measurements. If so, give {fix}; if no time is censored, give --event none."
    )
    if event not in file.ignored:
        raise InputError(message)
    notes.append(message)


def _plain(cells: list[str]) -> list[str]:
    return ["" if is_missing(cell) else re.sub(r"(?<=\d)[.,]0+$", "", cell.lower()) for cell in cells]


def _events(levels: list[str]) -> list[str]:
    """The levels that mark an event, or none if any level's meaning is in doubt."""
    events = [level for level in levels if _SEEN.fullmatch(level)]
    return events if all(level in events or _NOT_SEEN.fullmatch(level) for level in levels) else []
