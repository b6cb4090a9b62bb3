"""Reads what the analyses of releases 0.1.0 and 0.2.0 lack. They have no effects, and always controlled the FWER."""

from typing import Any

import pandas as pd


def complete_analysis(
    manifest: dict[str, Any], variables: pd.DataFrame, groups: pd.DataFrame | None
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The manifest and the groups. A method that reported single variables had no groups.csv."""
    if groups is None:
        found = variables[variables["rejected"]].sort_values("p_adjusted", kind="stable")
        names = {"group": range(1, len(found) + 1), "lead": found["variable"], "size": 1, "members": found["variable"]}
        groups = pd.DataFrame(names | {"p_value": found["p_adjusted"]} | dict(found.filter(["recurrence"]).items()))
    if "declaration" in manifest:
        return manifest, groups
    settings = manifest["settings"] | {"error_rate": "fwer"}
    settings |= {"method": "confirmed"} if settings.get("confirm") else {}
    evidence = "selection frequency" if variables["p_adjusted"].isna().all() else "p-value"
    declaration = {"evidence": "posterior probability" if "miss" in groups else evidence, "built_in": True}
    return {"group_level": manifest["level"]} | manifest | {"settings": settings, "declaration": declaration}, groups
