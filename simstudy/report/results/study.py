"""What a report reads from a study's folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.report.results.published import shown_summary
from simstudy.study.storage.folder import read_manifest


@dataclass(frozen=True)
class StudyResults:
    summary: pd.DataFrame
    manifest: dict[str, Any]


def read_results(folder: Path) -> StudyResults:
    manifest = read_manifest(folder, "study")
    return StudyResults(shown_summary(folder, manifest), manifest)
