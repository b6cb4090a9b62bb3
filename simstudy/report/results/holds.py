"""`check --holds`: whether each method holds its study's error rate, by the verdict that the study's report gives."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.results import grouping
from simstudy.report.results.comparison import compare_methods
from simstudy.study.evaluation.check import Comparison
from simstudy.study.evaluation.verdicts import EXCEEDED, UNTESTED, Verdict
from simstudy.study.storage.folder import read_manifest, result_folders
from simstudy.study.storage.tables import read_summary


def check_holds(folder: Path) -> list[Comparison]:
    """One for each method and level, in a study or a folder of studies. `how` is the verdict's word."""
    found = [each for path in result_folders(folder) for each in _of_study(path, is_named=path == folder)]
    if all(each.how == UNTESTED and not each.problems for each in found):
        raise InputError(
            f"Nothing in {folder} can be judged. That needs error_rate=fwer or fdr, a method that makes discoveries, "
            "and a scenario with an inactive variable."
        )
    return found


def _of_study(path: Path, *, is_named: bool) -> Iterator[Comparison]:
    manifest = read_manifest(path, "study") if is_named else read_manifest(path)
    if manifest["kind"] != "study":
        return
    for level in compare_methods(grouping.with_size_rule(read_summary(path)), pd.DataFrame()):
        for label, verdict in level.verdicts.items():
            said = [] if verdict.word == UNTESTED else [_figures(verdict, level.error_rate.upper())]
            has_failed = grouping.failed(level.methods[label]).any()
            problems = ["it failed in every replicate of a scenario"] if has_failed else []
            problems, notes = (said + problems, []) if verdict.word == EXCEEDED else (problems, said)
            study = str(manifest.get("study")) if is_named else path.name
            yield Comparison(study, f"{label} at level {level.alpha:g}", verdict.word, problems, notes)


def _figures(verdict: Verdict, rate: str) -> str:
    if verdict.word == EXCEEDED:
        return f"its {rate} exceeds the level, and reached {verdict.worst:.3f}"
    return (
        f"its {rate} was at most {verdict.worst:.3f}, and these replicates rule out more than {verdict.ruled_out:.3f}"
    )
