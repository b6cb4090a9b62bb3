"""The paper's checkable claims, in our words, each with the measurements that bear on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.paper import claim_rules
from simstudy.paper import riboflavin_page as riboflavin
from simstudy.paper.claim_rules import LINE, NOT_RUN, Finding, close, controlled, greater, slowest
from simstudy.report.results.grouping import matching
from simstudy.study.config.keys import GRID_KEYS, SCENARIO_KEYS
from simstudy.study.evaluation.columns import CORE_METRICS
from simstudy.study.storage.tables import read_study_table, read_summary

Claims = Iterator[tuple[str, Finding]]
_TABLE_1 = {  # FWER, rejections, seconds
    ("approximate", 10): (0.046, 3.1, 7.4),
    ("approximate", 50): (0.048, 3.4, 32.3),
    ("exact", 10): (0.045, 3.9, 12.8),
    ("exact", 50): (0.048, 3.9, 59.8),
}
_TABLE_2 = {
    "approximate": {100: 34.2, 1000: 137.7, 4088: 58.8},
    "multisplit": {100: 0.08, 1000: 0.33, 4088: 1.3},
}
_PAPER_SETTINGS = {
    "truth": "linear",
    "alpha": 0.05,
    "B": 200,
    "errors": "normal",
    "placement": "random",
    "double_selection": 0,
}


@dataclass(frozen=True)
class _Study:
    """The rows of a study that have the paper's settings. They are none if it was not run."""

    summary: pd.DataFrame
    paired: pd.DataFrame

    @classmethod
    def read(cls, folder: Path, **settings: Any) -> "_Study":
        if not (folder / "summary.csv").exists():
            estimates = [name + end for name in CORE_METRICS for end in ("", "_se")]
            empty = pd.DataFrame(columns=[*GRID_KEYS, "replicates", "failures", *estimates], dtype=float)
            return cls(empty, empty.assign(versus=""))
        summary = matching(read_summary(folder), _PAPER_SETTINGS | settings).query("size_rule == '2*m1'")
        return cls(summary, read_study_table(folder, "paired"))

    def rows(self, **where: Any) -> pd.DataFrame:
        return matching(self.summary, where)

    def gaps(self, key: str, first: Any, second: Any, metric: str = "rejections", **where: Any) -> pd.DataFrame:
        """`metric` where `key` is `first`, less where it is `second`. `base` is the latter, and `fwer` the worse."""
        a, b = (self.rows(**where | {key: value}) for value in (first, second))
        both = a.merge(b, on=[k for k in GRID_KEYS if k != key], suffixes=("", "_b"))
        error = np.hypot(both[f"{metric}_se"], both[f"{metric}_se_b"])
        if key == "method" and metric == "rejections" and len(both):
            pairs = matching(self.paired, {"method": [first, second], "versus": [first, second]})
            error = both[list(SCENARIO_KEYS)].merge(pairs, how="left")["rejections_se"].fillna(error)
        changes = {metric: both[metric] - both[f"{metric}_b"], f"{metric}_se": error}
        return both.assign(base=both[f"{metric}_b"], fwer=both[["fwer", "fwer_b"]].max(axis=1), **changes)


def claims(folder: Path) -> dict[str, list[tuple[str, Finding]]]:
    """By heading, from a folder that `simstudy reproduce` wrote."""
    basic = {"m1": 5, "snr": 4, "Q": 50, "selector": "oracle", "strength": "uniform"}

    def read(name: str, *varied: str) -> _Study:
        return _Study.read(folder / name, **{key: value for key, value in basic.items() if key not in varied})

    exact, multisplit = read("approx_vs_exact", "Q"), read("approx_vs_multisplit", "m1", "snr")
    return {
        "Table 1: the riboflavin design": list(_table_1(exact)),
        "Approximate and exact": list(_approximate_and_exact(exact)),
        "Approximate and Multisplit": list(_approximate_and_multisplit(multisplit)),
        "Table 2: the longest times": list(_table_2(multisplit)),
        "Oracle and Lasso": list(_oracle_and_lasso(read("oracle_vs_lasso", "selector"))),
        "Increasing strength": list(_increasing_strength(read("increasing_strength", "snr", "strength"))),
        "The riboflavin response": list(_real_response(folder / "riboflavin")),
    }


def _table_1(study: _Study) -> Claims:
    for (method, Q), (fwer, rejections, seconds) in _TABLE_1.items():
        rows = study.rows(design="riboflavin", n=71, method=method, Q=Q)
        yield f"{method}, Q = {Q}: FWER {fwer}", claim_rules.number(rows, "fwer", fwer, 0)
        yield (
            f"{method}, Q = {Q}: {rejections} rejections",
            claim_rules.number(rows, "rejections", rejections, 0.05),
        )
        yield f"{method}, Q = {Q}: {seconds} s", slowest(rows)


def _table_2(study: _Study) -> Claims:
    for method, times in _TABLE_2.items():
        for m, seconds in times.items():
            yield f"{method}, m = {m}: {seconds} s", slowest(study.rows(method=method, m=m))
    yield (
        "The Multisplit is the faster",
        greater(study.gaps("method", "approximate", "multisplit", "seconds"), "seconds"),
    )


def _approximate_and_exact(study: _Study) -> Claims:
    def gaps(metric: str = "rejections", **where: Any) -> pd.DataFrame:
        return study.gaps("method", "exact", "approximate", metric, **where)

    yield "Riboflavin: both control the FWER", controlled(study.rows(design="riboflavin"))
    yield "Riboflavin: exact is the more powerful", greater(gaps(design="riboflavin"))
    yield "Riboflavin: exact is the slower", greater(gaps("seconds", design="riboflavin"), "seconds")
    yield "Toeplitz: exact controls the FWER", controlled(study.rows(design="toeplitz", method="exact"))
    approximate = study.rows(design="toeplitz", method="approximate")
    exception = (approximate["rho"] == 0.7) & (approximate["Q"] == 50)
    yield "Toeplitz: approximate controls it, except at ρ = 0.7, Q = 50", controlled(approximate[~exception])
    yield (
        "Toeplitz: approximate is over the line at ρ = 0.7, Q = 50",
        claim_rules.always_lost(approximate[exception]),
    )
    for Q in (10, 50):
        yield f"Toeplitz, Q = {Q}: their rejections are close", close(gaps(design="toeplitz", Q=Q))
    yield "Toeplitz: they are less close with fewer splits", _greatest_gap(gaps(design="toeplitz"), "Q == 10")
    for method, seconds in (("approximate", 32), ("exact", 168)):
        yield (
            f"Toeplitz: {method} takes at most {seconds} s",
            slowest(study.rows(design="toeplitz", method=method)),
        )


def _approximate_and_multisplit(study: _Study) -> Claims:
    gaps = study.gaps("method", "approximate", "multisplit")
    real = {"design": "riboflavin"}
    yield "Riboflavin: approximate controls the FWER", controlled(study.rows(**real, method="approximate"))
    yield "Riboflavin: approximate is the more powerful", greater(matching(gaps, real))
    for m in (100, 1000):
        where, name = {"design": "toeplitz", "m": m}, f"Toeplitz, m = {m}"
        rows, own = study.rows(**where, method="approximate"), matching(gaps[gaps["fwer"] <= LINE], where)
        yield (
            f"{name}: approximate controls the FWER at moderate ρ (read as ρ ≤ 0.5)",
            controlled(rows[rows["rho"] <= 0.5]),
        )
        yield f"{name}: and at very low SNR (read as 0.25)", controlled(rows[rows["snr"] == 0.25])
        hard = rows.query("rho >= 0.7 and snr >= 1")
        yield f"{name}: but, by implication, not everywhere else", controlled(hard, claimed=False)
        yield f"{name}: where it controls it, it is the more powerful", greater(own)
        yield (
            f"{name}: and gains most rejections at low ρ and SNR (read as ρ ≤ 0.5, SNR ≤ 1)",
            _greatest_gap(own, "rho <= 0.5 and snr <= 1"),
        )


def _greatest_gap(gaps: pd.DataFrame, where: str) -> Finding:
    """The greatest gap among the rows `where` selects, less the greatest among the others."""
    inside = gaps.eval(where)
    if inside.all() or not inside.any():
        return NOT_RUN
    a, b = (gaps[part].nlargest(1, "rejections") for part in (inside, ~inside))
    error = np.hypot(a["rejections_se"], b["rejections_se"].item())
    finding = greater(a.assign(rejections=a["rejections"] - b["rejections"].item(), rejections_se=error))
    best, other = (claim_rules.located(gaps, gaps.index.get_loc(row.index[0]), "rejections") for row in (a, b))
    return Finding(f"greatest there {best}; elsewhere {other}", finding.verdict)


def _oracle_and_lasso(study: _Study) -> Claims:
    real, simulated = (
        study.rows(design="riboflavin", selector="lasso"),
        study.rows(design="toeplitz", selector="lasso"),
    )
    yield (
        "Riboflavin: the oracle controls the FWER",
        controlled(study.rows(design="riboflavin", selector="oracle")),
    )
    yield "Riboflavin: the Lasso loses control at every n", claim_rules.always_lost(real)
    steps = [study.gaps("n", n + 10, n, design="riboflavin", selector="oracle") for n in range(30, 70, 10)]
    yield "Riboflavin: the oracle's power rises with n", greater(pd.concat(steps))
    yield (
        "Toeplitz: the oracle controls the FWER",
        controlled(study.rows(design="toeplitz", selector="oracle")),
    )
    for name, own in (
        ("low ρ (read as ρ ≤ 0.2)", simulated["rho"] <= 0.2),
        ("high ρ (≥ 0.7)", simulated["rho"] >= 0.7),
    ):
        yield (
            f"Toeplitz: the Lasso loses control somewhere at {name}",
            controlled(simulated[own], claimed=False),
        )
    gaps = study.gaps("selector", "oracle", "lasso", design="toeplitz")
    both_control = gaps[gaps["fwer"] <= LINE]
    yield (
        "Toeplitz: where both control it, the oracle is at least as powerful",
        greater(both_control, strictly=False),
    )


def _increasing_strength(study: _Study) -> Claims:
    for method in ("approximate", "exact"):
        rows = study.rows(strength="increasing", method=method)
        yield f"As with uniform strength, {method} controls the FWER", controlled(rows)
    for first, second in (("approximate", "multisplit"), ("exact", "approximate")):
        gaps = study.gaps("method", first, second, strength="increasing")
        yield (
            f"As with uniform strength, {first} is at least as powerful as {second}",
            greater(gaps, strictly=False),
        )


def _real_response(folder: Path) -> Claims:
    if not (folder / "seeds.csv").exists():
        yield f"Analyses (a) to (c) find {riboflavin.GENE} alone, and (d) four true discoveries", NOT_RUN
        return
    seeds = riboflavin.read_seeds(folder)
    for key, name in riboflavin.ANALYSES.items():
        found = seeds[f"{key}_genes"]
        finding = claim_rules.one_draw(riboflavin.describe_genes(found), found == riboflavin.GENE)
        yield f"({key}) {name}: finds {riboflavin.GENE} alone", finding
    finding = claim_rules.one_draw(riboflavin.describe_bound(seeds), seeds["d_bound"] >= 4, seeds["d_bound"] <= 4)
    yield "(d) Sum test: at least 4 of all the genes are active", finding
    finding = claim_rules.one_draw(riboflavin.describe_pathways(seeds), seeds["d_pathways"] == 0)
    yield (
        "(d) Sum test: the bound is 0 for every pathway",
        NOT_RUN if seeds["d_pathways"].isna().all() else finding,
    )
