"""From an audit's replicates to intervals, a verdict for each setting, and a recommendation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.methods.problem import parts_behind
from simstudy.study.config.planning import Plan
from simstudy.study.config.scenarios import Cell
from simstudy.study.evaluation.calibration import CONFIDENCE, PValues, calibrated_level, families, flips_of
from simstudy.study.evaluation.estimates import lower_bound, upper_bound
from simstudy.study.storage.store import Store

SETTING = ["method", "size", "double_selection"]
EVIDENCE = "This is evidence under the simulated truths, not a theorem."


def by_truth(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting and truth, with 95% intervals. Power is true groups over active variables."""
    summary = summary.assign(size=summary["size"].where(summary["screening"].notna()))  # Not all methods select.
    errors, trials = (summary["fwer"] * summary["replicates"]).round(), summary["replicates"]
    active = summary["m1"].where(summary["m1"] > 0)
    power, margin = summary["true_positives"] / active, 1.96 * summary["true_positives_se"] / active
    return summary[[*SETTING, "m1", "snr", "replicates", "fwer"]].assign(
        fwer_lower=lower_bound(errors, trials, 0.975),
        fwer_upper=upper_bound(errors, trials, 0.975),
        power=power,
        power_lower=(power - margin).clip(0, 1),
        # With no discovery at all the standard error is 0, but the uncertainty is not.
        power_upper=(power + margin).clip(upper_bound(0, trials, 0.975), 1),
        resolution=summary["resolution"] / active,
        screening=summary["screening"].where(summary["m1"] > 0),
        false_positives=summary["false_positives"],
        close_false_positives=summary["close_false_positives"],
    )


def judge(store: Store, plan: Plan, replicates: int) -> pd.DataFrame:
    """A row for each setting: its verdict at alpha, its calibrated level, and its power at both."""
    records = []
    for family in families(plan):
        (scenario, method), truths = family[0], [PValues.read(store, cell, replicates) for cell in family]
        errors = max(np.count_nonzero(truth.errors(scenario.alpha)) for truth in truths)
        level = calibrated_level(truths, scenario.alpha, highest=scenario.alpha, B=flips_of(family[0]))
        # One bad truth is enough to be unsafe, so this bound is corrected for their number.
        unsafe = lower_bound(errors, replicates, 1 - (1 - CONFIDENCE) / len(truths)) > scenario.alpha
        records.append(
            {
                "method": method.name,
                "size": scenario.size if "splits" in parts_behind(method.wanted) else None,
                "double_selection": scenario.double_selection,
                "verdict": "safe" if level == scenario.alpha else "unsafe" if unsafe else "unclear",
                "worst_fwer": errors / replicates,
                "power": _mean_power(family, truths, scenario.alpha),
                "level": level or np.nan,
                "power_at_level": _mean_power(family, truths, level) if level else np.nan,
            }
        )
    verdicts = pd.DataFrame(records).astype({"size": "Int64"})
    best = verdicts["power_at_level"].fillna(-1).idxmax()
    return verdicts.assign(recommended=(verdicts.index == best) & verdicts["level"].notna())


def _mean_power(family: list[Cell], truths: list[PValues], level: float) -> float:
    shares = [truth.at(level)["true_positives"] / s.m1 for (s, _), truth in zip(family, truths, strict=True) if s.m1]
    return float(np.mean(shares)) if shares else 0.0


def conclusion(
    verdicts: pd.DataFrame, truths: Mapping[str, Any], alpha: float, caveats: Mapping[str, str]
) -> list[str]:
    """The truths, a sentence for each setting, the recommendation and a warning. `caveats` are by method."""
    counts, snrs = (", ".join(f"{value:g}" for value in truths[key] if value) for key in ("m1", "snr"))
    sentences = [
        f"Simulated truths: no signal, and {counts} active variables at SNR {snrs}, with random places and signs, "
        f"equal effects on the standardized columns, and normal errors; {truths['replicates']} replicates of each."
    ]
    varying = [key for key in SETTING[1:] if verdicts[key].nunique() > 1]
    for row in verdicts.to_dict("records"):
        name = " ".join([row["method"], *(f"{key}={row[key]}" for key in varying if not pd.isna(row[key]))])
        sentence = f"{name}: {row['verdict']} at level {alpha:g} (worst FWER {row['worst_fwer']:.3f})."
        if row["verdict"] != "safe":
            none = pd.isna(row["level"])
            sentence += " No level is shown to be safe." if none else f" Safe at level {row['level']:g}."
        sentences.append(f"{sentence} {caveats.get(row['method'], '')}".strip())
    return [*sentences, _recommendation(verdicts[verdicts["recommended"]].to_dict("records")), EVIDENCE]


def _recommendation(chosen: list[dict[str, Any]]) -> str:
    if not chosen:
        return (
            "No setting tried is safe on this design: read any discovery as a hint at a group of correlated "
            "variables. A larger --size, --double-selection, or more --replicates or -B may find one."
        )
    row = chosen[0]
    flags = [f"--{key.replace('_', '-')} {row[key]}" for key in SETTING if not pd.isna(row[key]) and row[key]]
    flags += ["--no-confirm"] * (row["method"] == "approximate") + ["--calibrate"] * (row["verdict"] != "safe")
    weak = " That is very little: finding nothing will say nothing." if row["power_at_level"] < 0.05 else ""
    return (
        f"Recommended: simstudy analyze with {' '.join(flags)}, and otherwise this audit's flags. "
        f"It found {row['power_at_level']:.1%} of the planted variables, alone or in a group.{weak}"
    )
