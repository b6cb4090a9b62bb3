"""An analysis's folder, read for the terminal and the page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.compat.analyses import complete_analysis
from simstudy.study.storage.tables import read_table

RARELY = 0.1  # a p-value that rests on a smaller share of the splits hangs on the luck of the draw


@dataclass(frozen=True, eq=False)
class StoredAnalysis:
    """The tables of docs/output-formats.md, the variables and sets with the most evidence first."""

    manifest: dict[str, Any]
    variables: pd.DataFrame
    groups: pd.DataFrame
    correlations: pd.DataFrame | None = None
    sets: pd.DataFrame | None = None
    refit: pd.DataFrame | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return self.manifest["settings"]

    @property
    def data(self) -> dict[str, Any]:
        return self.manifest["data"]

    @property
    def measure(self) -> str | None:
        """What the effects are: a "slope", an "odds ratio" or a "hazard ratio"."""
        return self.manifest.get("effect")

    def notable(self) -> pd.DataFrame:
        """The variables that are reported or leads, and those that are likely active."""
        variables = self.variables.dropna(axis=1, how="all")
        return variables[is_reported(variables) | variables["rejected"] | (variables.get("inclusion", 0) > 0.1)]

    def lead_values(self, group: int) -> pd.Series | None:
        """In each sample. Only the first groups' are stored."""
        return None if self.refit is None else self.refit.get(f"lead_{group}")

    def shown_effect(self, row: dict[str, Any]) -> tuple[np.ndarray, float]:
        """A group's effect and its limits, with ratios as ratios, and the rise in its lead that they are for.

        That is one unit, or a power of ten if one unit is far more or far less than the lead's spread.
        """
        values = self.lead_values(row["group"])
        spread = 1 if values is None else np.ptp(values) or 1
        step = 1 if 1 <= spread <= 100 else 10.0 ** round(np.log10(spread / 5))
        numbers = step * np.array([row["effect"], row["effect_lower"], row["effect_upper"]], float)
        with np.errstate(over="ignore"):
            return numbers if self.measure == "slope" else np.exp(numbers), step


def read_analysis(folder: Path, manifest: dict[str, Any]) -> StoredAnalysis:
    def optional(name: str, *columns: str) -> pd.DataFrame | None:
        return read_table(path, *columns) if (path := folder / f"{name}.csv").exists() else None

    variables = read_table(folder / "variables.csv", "variable", "p_adjusted", "rejected", "selection_frequency")
    has_groups = "group" in variables or "declaration" in manifest
    groups = read_table(folder / "groups.csv", "group", "lead", "size", "members") if has_groups else None
    manifest, groups = complete_analysis(manifest, variables, groups)
    sets = optional("sets", "true_discoveries", "p_value")
    if sets is not None:
        sets = sets.sort_values(["true_discoveries", "p_value"], ascending=[False, True], kind="stable")
    correlations = optional("correlations", "group", "variable", "other", "correlation")
    refit = optional("refit", "response", "fitted") if "effect" in manifest else None
    return StoredAnalysis(manifest, _by_evidence(variables), groups, correlations, sets, refit)


def is_reported(variables: pd.DataFrame) -> pd.Series:
    """Alone or in a group. A lead that did not hold is not."""
    return variables["group"].notna() if "group" in variables else variables["rejected"]


def _by_evidence(variables: pd.DataFrame) -> pd.DataFrame:
    """The reported first, and the rarely selected last, whatever their p-values."""
    rising = {"p_adjusted": True, "inclusion": False, "selection_frequency": False}
    keys = [key for key in rising if key in variables]
    ordered = variables.sort_values(keys, ascending=[rising[key] for key in keys], kind="stable")
    tier = np.where(is_reported(ordered), 0, 1 + (ordered["selection_frequency"] < RARELY))
    return ordered.iloc[np.argsort(tier, kind="stable")]
