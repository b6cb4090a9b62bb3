"""A study's finding, in sentences made from its numbers."""

import math

import pandas as pd
from scipy.special import stdtrit

from simstudy.report.results import grouping, metrics
from simstudy.report.results.comparison import (
    DATA,
    EXCEEDED,
    FALSE_ALARM,
    HELD,
    WHO,
    Standings,
    on_shared_scenarios,
    over_level,
    standings,
    tabulate,
)
from simstudy.report.wording import labels, notes
from simstudy.study.config.keys import DESIGN_KEYS, TRUTH_KEYS

_MOST_DETAILED = 4


def finding(summary: pd.DataFrame) -> list[str]:
    """Paragraphs: for each level, on errors and power, and on estimates; then any failures, and the rule."""
    levels = list(standings(summary))
    paragraphs = [paragraph for each in levels for paragraph in (*on_discoveries(each), _on_estimates(each))]
    paragraphs += [_on_oracle(summary), _on_failures(summary), rules(levels)]
    nothing = ["No method reported discoveries or estimates. The summary has the metrics that were taken."]
    return list(dict.fromkeys(filter(None, paragraphs))) or nothing


def rules(levels: list[Standings]) -> str:
    tested = [each for each in levels if each.has_tests]
    others = [f"At α = {each.alpha:g}, {each.passing()}." for each in tested[1:]]
    return " ".join([tested[0].rule(), *others]) if tested else ""


def on_discoveries(level: Standings) -> list[str]:
    """Paragraphs: who held the error rate and who of those found most; and who did not hold it."""
    held, exceeded = (level.table.index[level.table["verdict"] == verdict] for verdict in (HELD, EXCEEDED))
    if not len(held) + len(exceeded):
        return []
    counts = level.table.loc[held if len(held) else exceeded, "scenarios"]
    scope = f"in all {counts.max()} scenarios" if counts.min() > 1 else "in the one scenario"
    if (counts < level.cells[DATA].nunique()).any():
        scope = f"wherever {'they' if len(counts) > 1 else 'it'} gave results"
    who = notes.listed(held, 9) if len(held) else "no method"
    opening = f"At α = {level.alpha:g}, {who} held the familywise error rate (FWER) {scope}, within Monte Carlo error."
    parts = [" ".join([opening, *_on_power(level, held)])]
    if len(exceeded):
        worst_first = level.table.loc[exceeded].sort_values("fwer", ascending=False).index
        details = [_excess(level, name) for name in worst_first[:_MOST_DETAILED]]
        rest = [f"and by {notes.listed(worst_first[_MOST_DETAILED:], 5)}"] * (len(exceeded) > _MOST_DETAILED)
        parts.append(f"That level was exceeded {'; '.join([*details, *rest])}.")
    return parts


def _excess(level: Standings, who: str) -> str:
    own = level.cells[(level.cells[WHO] == who) & level.cells["fwer"].notna()]
    if not (count := over_level(own).sum()):
        return f"by {who} on average over the scenarios ({own['fwer'].mean():.3f})"
    worst = own.loc[own["fwer"].idxmax()]
    if len(own) == 1:
        return f"by {who}, with {worst['fwer']:.3f}"
    return f"by {who} in {count} of {len(own)} scenarios, with up to {worst['fwer']:.3f}{_place(own, worst)}"


def _place(cells: pd.DataFrame, cell: pd.Series) -> str:
    keys = [key for key in grouping.varying_keys(cells) if key in (*DESIGN_KEYS, *TRUTH_KEYS)]
    return f" ({labels.settings_label(cell[keys])})" if cell[keys].notna().any() else ""


def _on_power(level: Standings, held: pd.Index) -> list[str]:
    cells = on_shared_scenarios(level.cells, held, "power")
    if cells.empty:
        has_power = level.table.loc[held, "power"].notna().any()
        return ["They share no scenario with a signal, so their power cannot be compared."] * bool(has_power)
    table, count = tabulate(cells), cells[DATA].nunique()
    scope = f", on average over the {count} scenarios with a signal" if count > 1 else ""
    if len(cells) < level.cells.loc[level.cells[WHO].isin(held), "power"].count():
        scope = f", over the {notes.counted(count, 'scenario')} with a signal that they share"
    if not table["power"].any():
        return [f"{'None of them found' if len(table) > 1 else 'It did not find'} an active variable."]
    if len(table) == 1:
        return [f"Its power was {table['power'].iloc[0]:.3f}{scope}."]
    said = [f"Of those, {_leader(table, 'power', 'found most')}{scope}."]
    if metrics.has_groups(cells):
        said.append(f"Counting a group of k variables as 1/k of a discovery, {_leader(table, 'resolution', 'led')}.")
    return said


def _leader(table: pd.DataFrame, metric: str, verb: str, *, least: bool = False) -> str:
    """The best, with any that are within two standard errors of it, or else against the next."""
    table = table.sort_values(metric, ascending=least, kind="stable")
    values, errors, name = table[metric], table[f"{metric}_se"].fillna(math.inf), labels.name_of(metric)
    texts = [labels.estimate_text(metric, value) for value in values]
    tied = int(((values - values.iloc[0]).abs() <= 2 * (errors**2 + errors.iloc[0] ** 2) ** 0.5).cumprod().sum())
    if tied > 1:
        names = notes.listed(table.index[:tied], 6)
        return (
            f"{names} {verb}, too close to tell apart: {name} {' to '.join(dict.fromkeys([texts[0], texts[tied - 1]]))}"
        )
    return f"{table.index[0]} {verb}: {name} {texts[0]}, against {texts[1]} for {table.index[1]}"


def _on_estimates(level: Standings) -> str:
    cells, shown, parts = level.cells, metrics.leading(level.cells), []
    if "coverage" in shown:
        covered, short = [], []
        for who, own in cells[cells["coverage"].notna()].groupby(WHO, sort=False):
            quantile = stdtrit(own["coverage_replicates"] - 1, 1 - FALSE_ALARM / len(own))
            highest = own["coverage"] + quantile * own["coverage_se"]
            if (highest < 1 - level.alpha).any():
                worst = own.loc[own["coverage"].idxmin()]
                short.append(f"{who}, down to {worst['coverage']:.3f}{_place(own, worst)}")
            else:
                unbounded = " (some of them infinitely wide)" * bool((own["interval_width"] == math.inf).any())
                covered.append(f"{who}{unbounded}")
        nominal = f"their nominal coverage of {1 - level.alpha:g}"
        if covered:
            parts.append(f"The intervals of {notes.listed(covered, 9)} reached {nominal}, within Monte Carlo error.")
        if short:
            rest = [f"and for {len(short) - _MOST_DETAILED} more"] * (len(short) > _MOST_DETAILED)
            details = "; ".join([*(f"for {each}" for each in short[:_MOST_DETAILED]), *rest])
            parts.append(f"Intervals fell short of {'it' if covered else nominal} {details}.")
    if "rmse" in shown and len(shared := on_shared_scenarios(cells, level.table.index, "rmse")):
        table = tabulate(shared)
        only = f"{table.index[0]} had an RMSE of {labels.estimate_text('rmse', table['rmse'].iloc[0])}"
        best = _leader(table, "rmse", "came closest", least=True) if len(table) > 1 else only
        parts.append(f"In estimating the coefficients, {best}.")
    return " ".join(parts)


def _on_oracle(summary: pd.DataFrame) -> str:
    used = ((summary["selector"] == "oracle") & summary["screening"].notna()).any()
    return "The oracle selector is told which variables are active, so real data would give other results." * bool(used)


def _on_failures(summary: pd.DataFrame) -> str:
    said = []
    for method, own in summary.groupby("method", sort=False):
        failed, name = grouping.failed(own), labels.value_label(method)
        if failed.all():
            said.append(f"{name} failed in every replicate")
        elif count := own["failures"].sum():
            wholly = f", including all of those in {notes.counted(failed.sum(), 'scenario')}" * bool(failed.any())
            said.append(f"{name} failed in {count:,} of {own['replicates'].sum():,} replicates{wholly}")
    return f"Failures: {'; '.join(said)}. The estimates leave failed replicates out." if said else ""
