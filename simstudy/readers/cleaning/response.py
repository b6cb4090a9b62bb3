"""The response: numbers, two groups, or a time with a column that says whether the event was seen."""

import re

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cleaning.covariates import Covariate, read_covariate
from simstudy.readers.cleaning.numeric import NumberReader
from simstudy.readers.text.table import Column, Table, heading, is_missing, is_number
from simstudy.readers.wording import counted, listed, quoted, typed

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


def read_response(column: Column, reader: NumberReader, notes: list[str]) -> Covariate:
    """Numbers; or 0 and 1 for two groups, whose names are then its `levels`."""
    found = {cell for cell in reader.missing.in_column(column).blank(column.cells) if not is_missing(cell)}
    is_text = not any(map(is_number, found)) or (column.is_categorical and column.is_annotation)
    if not is_text or {cell.lower() for cell in found} <= {"true", "false"}:
        return Covariate(column.name, reader.read(column, "The response must be numbers, or two groups."))
    if len(found) != 2:
        raise InputError(
            f"{reader.table.where(column)} has {counted(len(found), 'group')} ({listed(sorted(found))}), but a "
            "response must be numbers, or two groups. To leave some out, name them with --missing, and give "
            "--drop-missing samples."
        )
    coded = read_covariate(column, reader, True, "")
    values, (zero, one) = coded.values, coded.levels or ("", "")
    if not column.is_annotation and _BASELINE.fullmatch(one.lower()) and not _BASELINE.fullmatch(zero.lower()):
        values, zero, one = 1 - values, one, zero
    notes.append(f"Coded the response {quoted(column.name)} as 0 for {quoted(zero)} and 1 for {quoted(one)}.")
    return Covariate(column.name, values, [zero, one])


def check_response(y: np.ndarray, name: str) -> None:
    if (y == y[0]).all():
        raise InputError(f"The response {quoted(name)} is {y[0]:g} in every sample. Choose another with --response.")


def read_event(column: Column, seen: str | None, reader: NumberReader, notes: list[str]) -> Covariate:
    """1 where the event was seen and 0 where the time is censored. `seen` is the VALUE of --event COLUMN=VALUE."""
    cells = _plain(reader.missing.in_column(column).blank(column.cells))
    levels = sorted(set(cells) - {""})
    events = _events(levels) if seen is None else [level for level in levels if level in _plain([seen])]
    if not events:
        raise InputError(
            f"{reader.table.where(column)} holds {listed(levels)}, which does not tell where an event was seen. "
            f"Name the value that marks one, as in --event {typed(f'{column.name}={max(levels, default=1)}')}."
        )
    note = f"The response is a time, whose event was seen where {quoted(column.name)} is {listed(events)}."
    if seen is None and _REVERSED.fullmatch(heading(column.name)) and len(others := set(levels) - set(events)) == 1:
        note += f" If that marks the censored times, give --event {typed(f'{column.name}={others.pop()}')}."
    notes.append(note)
    return Covariate(column.name, np.array([float(cell in events) if cell else np.nan for cell in cells]))


def check_survival(y: np.ndarray, event: np.ndarray, response: str, name: str) -> None:
    if y.min() < 0:
        raise InputError(
            f"With --event the response is a time, but {quoted(response)} goes down to {y.min():g}. Give the times "
            "themselves, not their logarithms."
        )
    if not event.any():
        raise InputError(f"{quoted(name)} marks no event in these samples. Name another column with --event.")


def looks_like_time(response: Column) -> bool:
    cells = set(response.cells)
    return bool(_TIME.fullmatch(heading(response.name))) and len(cells) > 3 and not any(c[:1] == "-" for c in cells)


def event_columns(table: Table, response: Column) -> list[Column]:
    """The columns whose name and few values suggest an event. Those that begin like the response come first."""
    named = [each for each in table.columns if len(each.name) < 40 and _EVENT.fullmatch(heading(each.name))]
    found = [each for each in named if 2 <= len(set(_plain(each.cells)) - {""}) <= 3 and each is not response]
    return sorted(found, key=lambda each: heading(each.name)[:2] != heading(response.name)[:2])


def censoring_error(table: Table, response: Column, event: Column) -> InputError:
    levels = sorted(set(_plain(event.cells)) - {""})
    fix = f"--event {typed(event.name)}"
    if not _events(levels) or _REVERSED.fullmatch(heading(event.name)):
        fix = f"--event {typed(event.name + '=VALUE')}, with the one of {listed(levels)} that marks an event"
    return InputError(
        f"The response {quoted(response.name)} looks like a time, and {table.where(event)} like whether its event "
        f"was seen. Censored times are not measurements. If so, give {fix}; if no time is censored, give --event none."
    )


def _plain(cells: list[str]) -> list[str]:
    return ["" if is_missing(cell) else re.sub(r"(?<=\d)[.,]0+$", "", cell.lower()) for cell in cells]


def _events(levels: list[str]) -> list[str]:
    """The levels that mark an event, or none if any level's meaning is in doubt."""
    events = [level for level in levels if _SEEN.fullmatch(level)]
    return events if all(level in events or _NOT_SEEN.fullmatch(level) for level in levels) else []
