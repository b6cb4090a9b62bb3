"""Sentences on the bias of estimates, and of their standard errors."""

import pandas as pd

from simstudy.report.results import metrics
from simstudy.report.results.comparison import LABEL, MethodComparison, clear_signs
from simstudy.report.wording import labels, notes

_MOST_DETAILED = 3


def on_bias(comparison: MethodComparison, measures: pd.DataFrame) -> str:
    """Of each target, if `measures` has any; otherwise of the mean over all coefficients."""
    cells = _with_targets(comparison, measures)
    clear, unclear = _clauses(cells, "bias")
    if not len(measures) and (cells["m"] > 1).any():
        # Biases of opposite signs cancel in this mean, so its being near 0 shows nothing.
        return f"On average over all coefficients, the estimates were biased {'; '.join(clear)}." if clear else ""
    parts = [f"were biased {'; '.join(clear)}"] if clear else []
    if unclear:
        own = cells[cells[LABEL].isin(unclear) & cells["bias"].notna()]
        largest = labels.plus_minus("bias", *own.iloc[own["bias"].abs().argmax()][["bias", "bias_se"]])
        size = f"the largest was {largest}" if len(own) > 1 else largest
        parts.append(f"showed no clear bias for {notes.listed(unclear, 6)} ({size})")
    said = [f"The estimates {', and '.join(parts)}."] if parts else []
    if len(measures) and (wrong := _clauses(cells, "relative_error")[0]):
        said.append(f"The standard errors differed from the estimates' true spread {'; '.join(wrong)}.")
    return " ".join(said)


def is_biased(comparison: MethodComparison, measures: pd.DataFrame) -> bool:
    return bool(_clauses(_with_targets(comparison, measures), "bias")[0])


def _with_targets(comparison: MethodComparison, measures: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and target."""
    if measures.empty:
        return comparison.cells
    return comparison.cells.drop(columns=measures.columns, errors="ignore").join(measures, how="inner")


def _clauses(cells: pd.DataFrame, measure: str) -> tuple[list[str], list[str]]:
    """A clause on each method for which `measure` is clearly not 0, the worst first; and the names of the others."""
    known = cells[cells[measure].notna()]
    found, others = [], []
    for label, own in known.groupby(LABEL, sort=False):
        replicates = metrics.replicates_behind(own, "bias")
        clear = clear_signs(own[measure], own[f"{measure}_se"], replicates, len(known)) != 0
        if not clear.any():
            others.append(str(label))
            continue
        worst = own[clear].iloc[own.loc[clear, measure].abs().argmax()]
        unit = "%" if measure == "relative_error" else ""
        size = labels.plus_minus(measure, worst[measure], worst[f"{measure}_se"]) + unit
        scenarios = own[~own.index.duplicated()]
        marked = clear.groupby(level=0, sort=False).any()
        place = notes.at(scenarios, worst.name) * int(marked.sum() > 1)
        target = f" for target {worst['target']}" if "target" in own and own["target"].nunique() > 1 else ""
        amount = f"by {'up to ' * int(clear.sum() > 1)}{size}{target}{place}"
        found.append((-abs(worst[measure]), str(label), f"for {label}{notes.where(scenarios, marked)} ({amount})"))
    found.sort()
    rest = (
        [f"for {notes.listed((label for _, label, _ in found[_MOST_DETAILED:]), 6)}"]
        if len(found) > _MOST_DETAILED
        else []
    )
    return [*(clause for *_, clause in found[:_MOST_DETAILED]), *rest], others
