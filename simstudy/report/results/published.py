"""Sets the rows that another folder published beside a study's own."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.results import grouping
from simstudy.report.results.annotation import annotated
from simstudy.report.wording import labels
from simstudy.study.config.keys import SCENARIO_KEYS, is_parameter
from simstudy.study.storage.folder import MANIFEST, read_manifest, write_atomically, write_manifest
from simstudy.study.storage.tables import read_summary, row_key

COPY = "beside"  # the subfolder that keeps the published summary, so that later reports need nothing outside
Record = Mapping[str, Any]


def check_published(published: Path, folder: Path, scenarios: Iterable[Record], manifest: Record) -> None:
    """That `published` has rows for some of `scenarios`, which are those of the study in `folder` and `manifest`."""
    if published.resolve() == folder.resolve():
        raise InputError(f"--beside names {folder}, the study's own folder. Name another, or choose another --out.")
    if (folder / COPY).exists() and not _is_copy(folder / COPY):
        raise InputError(f"{folder / COPY} is not simstudy's to overwrite. Move it, or choose another --out.")
    theirs, rows = read_manifest(published, "study"), read_summary(published)
    ours = [row_key(dict(scenario), SCENARIO_KEYS) for scenario in scenarios]
    changed = _changed(manifest, theirs)
    if set(ours).isdisjoint(_scenarios(_without(rows, changed))):
        raise InputError(f"{published} shares no scenario with this study. {_why_not(ours, rows, changed, theirs)}")


def keep_published(published: Path, folder: Path) -> None:
    manifest, summary = read_manifest(published, "study"), (published / "summary.csv").read_bytes()
    write_manifest(folder / COPY, "study", manifest | {"copy": True})
    write_atomically(folder / COPY / "summary.csv", summary)


def shown_summary(folder: Path, manifest: Record) -> pd.DataFrame:
    """A folder's own rows, each scenario's followed by any published ones."""
    own = annotated(read_summary(folder), manifest)
    if not _is_copy(folder / COPY):
        return own
    theirs = read_manifest(folder / COPY, "study")
    rows = _without(annotated(read_summary(folder / COPY), theirs), _changed(manifest, theirs))
    first = {scenario: index for index, scenario in reversed(list(enumerate(_scenarios(own))))}
    rows.index = pd.Index([first.get(scenario, -1) for scenario in _scenarios(rows)])
    rows = rows[rows.index >= 0]
    if rows.empty:
        return own
    # A scenario is described as the study describes it; only the methods' keys are the published ones.
    described = [*SCENARIO_KEYS, "size_rule"]
    described += [key for key in {*own, *rows} if is_parameter(key) and not key.startswith("method.")]
    rows = rows.drop(columns=described, errors="ignore").dropna(axis=1, how="all")
    rows = rows.assign(**{key: own[key].take(rows.index).array for key in described if key in own})
    plain = grouping.plain_names(rows, "method")
    marked = [
        label.replace(name, name + grouping.PUBLISHED, 1) for label, name in zip(rows["method"], plain, strict=True)
    ]
    rows = rows.assign(method=marked, **{grouping.SOURCE: _source(theirs)})
    own.index = pd.Index([first[scenario] for scenario in _scenarios(own)])
    return pd.concat([own, rows]).sort_index(kind="stable").reset_index(drop=True)


def is_unused(folder: Path, summary: pd.DataFrame) -> bool:
    """Whether published rows were kept, and a later run has left none of their scenarios."""
    return _is_copy(folder / COPY) and not summary[grouping.SOURCE].count()


def _is_copy(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and bool(read_manifest(folder, finished=False).get("copy"))


def _scenarios(rows: pd.DataFrame) -> list[tuple[Any, ...]]:
    return [row_key(row, SCENARIO_KEYS) for row in rows[list(SCENARIO_KEYS)].to_dict("records")]


def _changed(ours: Record, theirs: Record) -> list[tuple[str, str]]:
    """The group and name of each plug-in that both name, but with other parameters, code or data."""

    def described(manifest: Record) -> dict[tuple[str, str], Any]:
        return {
            (group, name): [
                {key: value for key, value in entry.items() if key not in ("_target_", "_caveat_")},
                manifest.get("data", {}).get(name) if group == "design" else None,
            ]
            for group in ("design", "truth", "selector")
            for name, entry in manifest.get("components", {}).get(group, {}).items()
        }

    mine = described(ours)
    return [key for key, entry in described(theirs).items() if mine.get(key, entry) != entry]


def _without(rows: pd.DataFrame, changed: list[tuple[str, str]]) -> pd.DataFrame:
    for group, name in changed:
        rows = rows[rows[group] != name]
    return rows


def _why_not(ours: list[tuple[Any, ...]], rows: pd.DataFrame, changed: list[tuple[str, str]], theirs: Record) -> str:
    if changed:
        return f"Its {changed[0][0]} '{changed[0][1]}' has other parameters, code or data than yours."
    nearest = min(_scenarios(rows), key=lambda other: sum(a != b for a, b in zip(ours[0], other, strict=True)))
    differing = [(key, a, b) for key, a, b in zip(SCENARIO_KEYS, ours[0], nearest, strict=True) if a != b]
    here, there = (" ".join(f"{each[0]}={labels.text_of(each[i]) or 'null'}" for each in differing) for i in (1, 2))
    return f"Where yours has {here}, its nearest has {there}. It was made by: {theirs.get('command')}"


def _source(manifest: Record) -> str:
    made = (
        f"simstudy {manifest.get('versions', {}).get('simstudy')}, {manifest.get('date')}, seed {manifest.get('seed')}"
    )
    return (
        f"{grouping.PUBLISHED} marks published rows, from the study '{manifest.get('study')}' ({made}). They were not "
        f"computed here, and their times are from another machine ({manifest.get('platform')})."
    )
