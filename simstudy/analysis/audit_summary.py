"""From an audit's replicates to intervals, a verdict for each setting, and a recommendation.

A setting is *unsafe* if the studies' rule says that it exceeds its level, and *safe* if calibration would not lower it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.methods.problem import parts_behind
from simstudy.methods.settings import COMPARED, flags_of
from simstudy.study.config.planning import Plan
from simstudy.study.config.scenarios import Cell
from simstudy.study.evaluation.calibration import PValues, calibrated_level, cells_across_truths, flips_of
from simstudy.study.evaluation.estimates import lower_bound, upper_bound
from simstudy.study.evaluation.verdicts import EXCEEDED, judge_rates
from simstudy.study.storage.store import Store

UNSAFE_CONFIDENCE = 0.99  # more than a study's report asks for, since this verdict turns users away from a method
EVIDENCE = "This is evidence under the simulated truths, not a theorem."


def by_truth(summary: pd.DataFrame, rate: str) -> pd.DataFrame:
    """A row for each setting and truth, with 95% intervals. Power is true groups over active variables."""
    summary = summary.assign(size=summary["size"].where(summary["screening"].notna()))  # Not all methods select.
    trials, active = summary["replicates"], summary["m1"].where(summary["m1"] > 0)
    errors = summary[rate] * trials, trials, 0.975, trials * summary["fdr_se"] ** 2 if rate == "fdr" else None
    power, margin = summary["true_positives"] / active, 1.96 * summary["true_positives_se"] / active
    return summary[[*COMPARED, "m1", "snr", "replicates", rate]].assign(
        **{f"{rate}_lower": lower_bound(*errors), f"{rate}_upper": upper_bound(*errors)},
        power=power,
        power_lower=(power - margin).clip(0, 1),
        # With no discovery at all the standard error is 0, but the uncertainty is not.
        power_upper=(power + margin).clip(upper_bound(0, trials, 0.975), 1),
        resolution=summary["resolution"] / active,
        screening=summary["screening"].where(summary["m1"] > 0),
        false_positives=summary["false_positives"],
        close_false_positives=summary["close_false_positives"],
    )


def by_setting(store: Store, plan: Plan, replicates: int) -> pd.DataFrame:
    """A row for each setting: its verdict at alpha, its calibrated level, and its power at both."""
    records = []
    for family in cells_across_truths(plan):
        (scenario, method), truths = family[0], [PValues.read(store, cell, replicates) for cell in family]
        alpha, rate = scenario.alpha, scenario.error_rate
        found = pd.DataFrame([truth.at(alpha) for truth in truths]).assign(replicates=replicates)
        verdict = judge_rates(found[rate], found[f"{rate}_se"], found["replicates"], alpha, UNSAFE_CONFIDENCE)
        level = calibrated_level(truths, alpha, highest=alpha, B=flips_of(family[0]))
        setting = scenario.labels() | {"method": method.name}
        setting |= {} if "splits" in parts_behind(method.wanted) else {"size": None}
        records.append(
            {
                **{key: setting[key] for key in COMPARED},
                "verdict": "safe" if level == alpha else "unsafe" if verdict.word == EXCEEDED else "unclear",
                f"worst_{rate}": verdict.worst,
                "power": _mean_power(family, truths, alpha),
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


def varying_settings(rows: pd.DataFrame) -> list[str]:
    """The method, and the settings that the audit compared."""
    return [key for key in COMPARED if key == "method" or (key in rows and rows[key].nunique() > 1)]


def about_truths(truths: Mapping[str, Any], null: str, noise: str) -> str:
    counts, snrs = (", ".join(f"{value:g}" for value in truths[key] if value) for key in ("m1", "snr"))
    return (
        f"Simulated truths: {null}, and {counts} active variables at SNR {snrs}, with random places and signs, "
        f"equal effects on the standardized columns, and {noise}; {truths['replicates']} replicates of each."
    )


def conclusion(verdicts: pd.DataFrame, alpha: float, rate: str, caveats: Mapping[str, str]) -> list[str]:
    """A sentence for each setting, the recommendation and a warning. `caveats` are by method."""
    sentences, varying = [], varying_settings(verdicts)[1:]
    for row in verdicts.to_dict("records"):
        name = " ".join([row["method"], *(f"{key}={row[key]}" for key in varying if not pd.isna(row[key]))])
        sentence = f"{name}: {row['verdict']} at level {alpha:g} (worst {rate.upper()} {row[f'worst_{rate}']:.3f})."
        if row["verdict"] != "safe":
            none = pd.isna(row["level"])
            sentence += " No level is shown to be safe." if none else f" Safe at level {row['level']:g}."
        sentences.append(f"{sentence} {caveats.get(row['method'], '')}".strip())
    chosen = verdicts[verdicts["recommended"]].to_dict("records")
    promise = (
        f"An FDR of {alpha:g} means that at most {100 * alpha:g}% of the discoveries are false on average, counting an "
        "empty list as none. One list may hold a larger share, and no single discovery is vouched for. "
    )
    return [*sentences, _recommendation(chosen, verdicts), promise * (rate == "fdr") + EVIDENCE]


def _recommendation(chosen: list[dict[str, Any]], verdicts: pd.DataFrame) -> str:
    if not chosen:
        ways = ["another --method", *(["a larger --size"] if verdicts["size"].notna().any() else [])]
        if verdicts["verdict"].eq("unclear").any():
            ways += ["more --replicates"]
        return (
            "No setting tried is shown to be safe on this table: read any discovery as a hint only. "
            f"Try an audit with {', or '.join(ways)}."
        )
    row = chosen[0]
    flags = [f"{flags_of(key)[0]} {row[key]}" for key in COMPARED if not pd.isna(row[key]) and row[key]]
    if row["method"] == "approximate":
        flags.append("--no-confirm")
    if row["verdict"] != "safe":
        flags.append("--calibrate")
    weak = " That is very little: finding nothing will say nothing." if row["power_at_level"] < 0.05 else ""
    return (
        f"Recommended: simstudy analyze with {' '.join(flags)}, and otherwise this audit's flags. "
        f"It found {row['power_at_level']:.1%} of the planted variables, alone or in a group.{weak}"
    )
