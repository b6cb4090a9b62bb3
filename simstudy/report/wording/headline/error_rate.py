"""Sentences on which methods held the error rate, and which of them found most."""

from simstudy.readers.wording import counted
from simstudy.report.results import metrics
from simstudy.report.results.comparison import DATA, MethodComparison, average
from simstudy.report.wording import labels, notes
from simstudy.report.wording.headline.differences import on_metric
from simstudy.study.evaluation.verdicts import EXCEEDED, HELD, UNCLEAR, UNTESTED, judge

RULE = (
    "A method exceeded α if Monte Carlo error cannot explain its error rate, in one scenario or on average, allowing "
    "for the number of scenarios. Otherwise it held α if the data rule out twice α in every scenario, and is unclear "
    "if they do not. Tests and bounds have 95% confidence."
)
_RATES = {"fwer": "familywise error rate (FWER)", "fdr": "false discovery rate (FDR)"}
_MOST_DETAILED = 4


def on_error_rate(comparison: MethodComparison) -> list[str]:
    """Paragraphs. The first sentence has every method's verdict."""
    tested = comparison.cells[comparison.cells[comparison.error_rate].notna()]
    if tested.empty:
        return []
    single = comparison.error_rate == "fwer" and tested["true_nulls"].isin([0, 1]).all()
    rate = "type I error rate" if single else _RATES[comparison.error_rate]
    if not comparison.has_tests:
        opening = f"No scenario had a true null hypothesis, so the {rate} was not put to the test."
        return [" ".join([opening, on_metric(comparison, "power")]).strip()]
    table = comparison.table
    held, unclear, exceeded, untested = (
        list(table.index[table["verdict"] == word]) for word in (HELD, UNCLEAR, EXCEEDED, UNTESTED)
    )
    exceeded.sort(key=lambda label: -comparison.verdicts[label].worst)
    details = [_excess(comparison, label) for label in exceeded[:_MOST_DETAILED]]
    many = len(exceeded) > 2
    clauses = [_held(comparison, held)] if held else []
    clauses += [f"exceeded by {notes.listed(exceeded, 9) if many else ', and by '.join(details)}"] if exceeded else []
    clauses += [_unclear(comparison, unclear)] if unclear else []
    sentences = [f"At α = {comparison.alpha:g}, the {rate} was {'; it was '.join(clauses)}."]
    if idle := tested.loc[tested["true_nulls"].isin([0]), DATA].nunique():
        sentences.append(f"That leaves out {counted(idle, 'scenario')} in which no error was possible.")
    sentences += _on_power(comparison, [*held, *unclear, *untested], "that held it" if not unclear + untested else "")
    return [" ".join(sentences), f"The level was exceeded by {'; by '.join(details)}." if many else ""]


def _held(comparison: MethodComparison, names: list[str]) -> str:
    counts = {len(comparison.verdicts[label].scenarios) for label in names}
    scope = notes.in_all(max(counts)) if len(counts) == 1 else " wherever they were tested"
    text = f"held by {notes.listed(names, 9)}{scope} ({_evidence(comparison, names, '')})"
    power, _ = average(comparison.cells, "power")
    if len(comparison.methods) == 1 and power > 0:
        text += f", with a {'mean ' if comparison.cells['power'].count() > 1 else ''}power of {power:.3f}"
    return text


def _unclear(comparison: MethodComparison, names: list[str]) -> str:
    evidence = _evidence(comparison, names, "only ")
    return f"left unclear for {notes.listed(names, 9)} by too few replicates ({evidence})"


def _evidence(comparison: MethodComparison, names: list[str], only: str) -> str:
    verdicts = [comparison.verdicts[label] for label in names]
    worst = labels.rate_text(max(each.worst for each in verdicts), comparison.alpha)
    bound = labels.rate_text(max(each.ruled_out for each in verdicts), comparison.alpha, up=True)
    several = sum(len(each.scenarios) for each in verdicts) > 1
    return f"{'worst estimate' if several else 'estimate'} {worst}; the data rule out {only}rates above {bound}"


def _excess(comparison: MethodComparison, label: str) -> str:
    verdict = comparison.verdicts[label]
    own, over = comparison.cells.loc[verdict.scenarios.index], verdict.scenarios["exceeds"]
    if not over.any():
        mean = labels.rate_text(verdict.scenarios["rate"].mean(), comparison.alpha)
        return f"{label} on average over the {len(own)} scenarios ({mean})"
    worst = verdict.scenarios.loc[over, "rate"].idxmax()
    size = labels.rate_text(own.at[worst, comparison.error_rate], comparison.alpha)
    text = f"{label}{notes.where(own, over)} ({f'up to {size}{notes.at(own, worst)}' if over.sum() > 1 else size})"
    if not over.all() and (rest := judge(own[~over])).word == HELD:
        bound = labels.rate_text(rest.ruled_out, comparison.alpha, up=True)
        text += f", which held it{notes.where(own, ~over)} (the data rule out rates above {bound})"
    return text


def _on_power(comparison: MethodComparison, names: list[str], which: str) -> list[str]:
    """Of `names`, which did not exceed the level."""
    names = [label for label in names if comparison.methods[label]["power"].notna().any()]
    if not names:
        return []
    if not any(comparison.methods[label]["power"].any() for label in names):
        return [f"{notes.listed(names, 9)} did not find an active variable."]
    if len(comparison.methods) == 1 and which:
        return []  # The first sentence has its power.
    among = f"Among those {which or 'not shown to exceed it'}, " if len(names) > 1 else ""
    said = [on_metric(comparison, "power", names, among)]
    if len(names) > 1 and any(metrics.has_groups(comparison.methods[label]) for label in names):
        said.append(on_metric(comparison, "resolution", names, "With a group of k variables counted as 1/k, "))
    return said
