"""What a study's figures and tables have in common: a name, a choice of rows, and the checks of those."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

import pandas as pd

from simstudy.checks import check_keys, one_of
from simstudy.compat.columns import inner_name
from simstudy.errors import InputError, suggest
from simstudy.report.results import grouping
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import labels, notes
from simstudy.study.config.keys import GRID_KEYS, is_parameter
from simstudy.study.evaluation.columns import keys_in, metrics_in
from simstudy.study.evaluation.targets import MEASURES


@dataclass(frozen=True)
class Output:
    """An entry of a config's `figures` or `tables`. Its fields are the entry's options.

    `where` keeps the rows that have the given value, or one of the given values. `target` chooses one of the targets.
    """

    name: str
    caption: str | None = field(default=None, kw_only=True)
    where: dict[str, Any] = field(default_factory=dict, kw_only=True)
    target: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w.-]{0,99}", self.name):
            raise InputError(f"{self.name!r} cannot name a file. Use letters, digits, '_' and '-'.")
        if not isinstance(self.where, Mapping):
            raise InputError(f"`where` in '{self.name}' must be a dict, such as {{'rho': 0.5}}, not {self.where!r}.")

    def metric_names(self) -> list[str]:
        return []

    def key_names(self) -> list[str]:
        """Those that it gives a place."""
        return []

    def as_list(self, values: Any) -> list[Any]:
        if not isinstance(values, list):
            raise InputError(f"'{self.name}' needs a list where it has {values!r}. Write [{values}].")
        return values

    def check_before_running(self, metrics: list[str] | None) -> None:
        """`metrics` are those that the study will have, if that can be known."""
        check_keys([key for key in self.where if not is_parameter(key)], GRID_KEYS, f"the `where` of '{self.name}'")
        named = self.metric_names()
        for key in self.key_names():
            if not is_parameter(key):
                one_of(GRID_KEYS)(f"grid key in '{self.name}':", key)
        if metrics is not None:
            for metric in named:
                one_of([*metrics, *MEASURES])(f"metric in '{self.name}':", metric)

    def chosen_rows(self, results: StudyResults) -> pd.DataFrame:
        """Those of the summary that it is about, if the results have all that it names."""
        summary = results.with_measures(self.target)
        if wanted := [name for name in self.metric_names() if name in MEASURES and name not in summary]:
            advice = "Choose one with `target`." if results.targets else "Run the study with `targets`."
            raise InputError(f"{wanted[0]} is a measure of one target. {advice}")
        _check_names("key", [*self.key_names(), *self.where], keys_in(summary))
        _check_names("metric", self.metric_names(), metrics_in(summary))
        where = {k: list(v) if isinstance(v, Iterable) and not isinstance(v, str) else v for k, v in self.where.items()}
        rows = grouping.chosen(summary, where)
        if rows.empty:
            has = [f"{key} is {notes.listed(map(labels.value_label, grouping.levels(summary[key])))}" for key in where]
            raise InputError(f"No row matches where={where}. In this study, {'; '.join(has)}.")
        return rows

    def file_name(self, *parts: Any) -> str:
        return file_name(self.name, *parts)


def _check_names(what: str, given: list[Any], known: list[str]) -> None:
    for name in given:
        if not isinstance(name, str) or name not in known:
            hint = " A parameter is a key only if it takes several values." if is_parameter(name) else ""
            raise InputError(f"This study has no {what} {name!r}. {suggest(str(name), known)}{hint}")


def file_name(*parts: Any) -> str:
    return re.sub(r"[^\w.-]+", "_", "_".join(map(labels.text_of, parts))).lstrip(".-")[-100:].lstrip(".-") or "figure"


Kind = TypeVar("Kind", bound=Output)


def choose_kind(entry: Mapping[str, Any], kinds: Mapping[str, type[Kind]], what: str) -> tuple[type[Kind], dict]:
    """The class that an entry's `kind` names, or else the first of `kinds`; and the entry's other options."""
    if "color" in entry and "colour" in entry:
        raise InputError("`color` and `colour` are one option. Keep one.")
    options = {"colour" if key == "color" else key: value for key, value in entry.items()}
    for key in {"metric", "metrics"} & set(options):
        options[key] = list(map(inner_name, names)) if isinstance(names := options[key], list) else inner_name(names)
    kind = kinds[one_of(list(kinds))(f"kind in {what}:", options.pop("kind", next(iter(kinds))))]
    check_keys(options, [each.name for each in fields(kind)], what)
    return kind, options


def parse_outputs(entries: Any, kinds: Mapping[str, type[Kind]], what: str) -> list[Kind]:
    """`what` is "figures" or "tables"."""
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"`{what}` must be a list of mappings; docs/config.md shows one.")
    outputs = []
    for entry in entries:
        kind, options = choose_kind(entry, kinds, f"`{what}`")
        required = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
        if missing := [key for key in required if not entry.get(key)]:
            raise InputError(f"An entry of `{what}` lacks {' and '.join(missing)}: {entry}.")
        outputs.append(kind(**options))
    if len({each.name for each in outputs}) < len(outputs):
        raise InputError(f"Two of the {what} have the same name. Give each its own.")
    return outputs
