"""What an analysis found, and how far that can be trusted, in plain words. The terminal and the page share them."""

from typing import Any

import pandas as pd

from simstudy.compat.folders import OUTDATED_AUDIT, is_outdated_audit
from simstudy.readers.wording import counted

RARELY = 0.1  # a discovery that fewer splits selected hangs on the luck of the draw
_MOST_NAMED = 30
SET_WARNING = (
    "These bounds are neither confirmed nor audited. They rest on the same selection as the p-values, and can be too "
    "high where it misses an active variable that is correlated with a set's members."
)
SET_COLUMNS = (
    "true_discoveries and true_share are lower confidence bounds, simultaneous over all sets. p_value tests one "
    "set alone, and is not adjusted. attainable is the most that a longer search could raise the bound to."
)


def by_significance(variables: pd.DataFrame) -> pd.DataFrame:
    rising = {"p_adjusted": True, "inclusion": False, "selection_frequency": False}
    keys = [key for key in rising if key in variables]
    return variables.sort_values(keys, ascending=[rising[key] for key in keys], kind="stable")


def by_evidence(sets: pd.DataFrame) -> pd.DataFrame:
    return sets.sort_values(["true_discoveries", "p_value"], ascending=[False, True], kind="stable")


def notable(variables: pd.DataFrame) -> pd.DataFrame:
    """Those that are in a group, that some run rejected, or that are likely active; or else the three nearest to it."""
    variables = by_significance(variables).dropna(axis=1, how="all")
    found = variables["rejected"] | (variables.get("recurrence", 0) > 0) | (variables.get("inclusion", 0) > 0.1)
    if "group" in variables:
        found |= variables["group"].notna()
    return variables[found] if found.any() else variables.head(3)


def about_columns(manifest: dict[str, Any]) -> list[str]:
    if not manifest["settings"].get("confirm"):
        return []
    return [
        "p_adjusted and rejected come before confirmation: a rejected variable is only a lead. Report one alone only "
        "if it is confirmed, and otherwise its whole group, if it has one. A confirmed variable is a group of one."
    ]


def describe(manifest: dict[str, Any]) -> list[str]:
    """The data and the settings."""
    data, settings = manifest["data"], manifest["settings"]
    adjusted = f" Adjusted for: {', '.join(data['covariates'])}." if data["covariates"] else ""
    return [
        f"{data['file']}: {counted(data['samples'], 'sample')}, {counted(data['variables'], 'variable')}; "
        f"the response is {data['response']}.{adjusted}",
        f"Settings: {' '.join(f'{key}={value}' for key, value in settings.items() if value is not None)}",
    ]


def findings(manifest: dict[str, Any], variables: pd.DataFrame, groups: pd.DataFrame | None) -> list[str]:
    """Single variables, then groups, then the leads that did not hold, and last any warnings about this run."""
    lines = _rejections(manifest["level"], variables) if groups is None else _groups(manifest, variables, groups)
    if not manifest.get("group_level", manifest["level"]):
        lines[0] = "Nothing is reported, since no level is shown to be safe on this design."
    return [*lines, *(f"Warning: {warning}" for warning in manifest.get("warnings", ()))]


def caveats(manifest: dict[str, Any]) -> list[str]:
    settings, own = manifest["settings"], [manifest["caveat"]] if manifest.get("caveat") else []
    if not manifest["calibration"]:
        if settings.get("confirm"):
            own.append(
                "Confirmation's error rate is proved where selection keeps every active variable, and elsewhere only "
                "measured."
            )
        elif settings["selector"]:
            own.append("Error control depends on selection keeping every active variable.")
        return [" ".join([*own, "Check the error rate on this design with `simstudy audit`, or add --calibrate."])]
    truths, *_, evidence = manifest["calibration"]
    alpha, level = settings["alpha"], manifest.get("group_level", manifest["level"])
    if level:
        own.append(f"{level:g} is the largest level whose simulated FWER stays within {alpha:g}.")
    else:
        own += [
            f"No level is shown to keep the FWER within {alpha:g} on this design, so nothing is reported.",
            "More --replicates or a larger -B may find one; `simstudy audit` tries other settings.",
        ]
    if level != manifest["level"]:
        leads = (
            f"have their own level, {manifest['level']:g}" if manifest["level"] else "have no safe level of their own"
        )
        own.append(f"Without confirmation the leads {leads}; the column `rejected` follows that.")
    return [*[OUTDATED_AUDIT] * is_outdated_audit(manifest), *own, truths, evidence]


def _rejections(level: float, variables: pd.DataFrame) -> list[str]:
    found = by_significance(variables[variables["rejected"]])
    count = f"{len(found) or 'No'} {'discovery' if len(found) == 1 else 'discoveries'} at level {level:g}"
    line = f"{count}: {_named(found)}." if len(found) else f"{count}."
    if fragile := int((found["selection_frequency"] < RARELY).sum()):
        line += f" Under {RARELY:.0%} of the splits selected {fragile} of them; --repeats shows what recurs."
    return [line]


def _groups(manifest: dict[str, Any], variables: pd.DataFrame, groups: pd.DataFrame) -> list[str]:
    is_bayesian, level = "miss" in groups, manifest["group_level"]
    word, singles = "found" if is_bayesian else "confirmed", int((groups["size"] == 1).sum())
    counts = [counted(n, noun) for n, noun in ((singles, "variable"), (len(groups) - singles, "group")) if n]
    opening = f"{word.capitalize()} at level {level:g}: {' and '.join(counts)}."
    lines = [opening if counts else f"Nothing is {word} at level {level:g}."]
    for row in groups.head(_MOST_NAMED).to_dict("records"):
        members = variables[(variables["group"] == row["group"]).fillna(False)]
        members = members.sort_values("variable", key=lambda names: names != row["lead"], kind="stable")
        claim = f"{row['lead']} is" if row["size"] == 1 else f"At least one of {_named(members)} is"
        evidence = (
            f"posterior probability {min(1 - row['miss'], 0.999):.3f}" if is_bayesian else f"p = {row['p_value']:.2g}"
        )
        if "recurrence" in row:
            repeats = manifest["settings"]["repeats"]
            evidence += f"; recurs with {round(row['recurrence'] * repeats)} of {repeats} seeds"
        lines.append(f"  {claim} associated with {manifest['data']['response']} ({evidence}).")
    if len(groups) > _MOST_NAMED:
        lines.append(f"  groups.csv has the other {len(groups) - _MOST_NAMED:,}.")
    if len(failed := by_significance(variables[variables["rejected"] & variables["group"].isna()])):
        lines.append(f"Leads that did not hold: {_named(failed)}. These are not discoveries.")
    return lines


def _named(variables: pd.DataFrame) -> str:
    names = variables["variable"].astype(str).tolist()
    return ", ".join(names[:_MOST_NAMED]) + (
        f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    )
