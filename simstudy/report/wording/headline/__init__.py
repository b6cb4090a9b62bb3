"""A study's finding, in sentences made from its numbers. It leads with what the study set out to measure."""

import pandas as pd

from simstudy.readers.wording import counted
from simstudy.report.results import grouping, metrics
from simstudy.report.results.comparison import MethodComparison
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import labels
from simstudy.report.wording.headline.bias import is_biased, on_bias
from simstudy.report.wording.headline.coverage import falls_short, on_coverage
from simstudy.report.wording.headline.differences import on_metric
from simstudy.report.wording.headline.error_rate import on_error_rate
from simstudy.study.evaluation.verdicts import EXCEEDED

_MOST_NAMED = 4  # further metrics are left to the tables
# The topics that have sentences of their own, with the metrics that belong to each.
_TOPICS = {
    "error rate": ("fwer", "fdr", "power", "rejections", "true_positives", "false_positives", "resolution"),
    "coverage": (*metrics.COVERAGES, "interval_width", "bias_eliminated_coverage"),
    "bias": ("bias", "empirical_se", "model_se", "relative_error"),
}


def headline(results: StudyResults) -> list[str]:
    """Paragraphs: one or two for each topic and level, and then any failures."""
    summary, paragraphs = results.summary, []
    comparisons = results.compare(results.with_measures()) if results.targets else results.comparisons
    for topic in _topics(results, comparisons):
        for each in comparisons:
            said = list(filter(None, _on_topic(topic, each, results)))
            if len(comparisons) > 1 and topic not in ("error rate", "coverage"):
                said = [f"{paragraph} This is at {_level(each, comparisons)}." for paragraph in said]
            paragraphs += said
    paragraphs += [_on_oracle(summary), _on_failures(summary)]
    nothing = ["No method reported discoveries or estimates. The summary has the metrics that were taken."]
    return list(dict.fromkeys(filter(None, paragraphs))) or nothing


def _topics(results: StudyResults, comparisons: list[MethodComparison]) -> list[str]:
    """First an error rate that was chosen, then the metrics that were named, and then whatever else applies."""
    summary, config = results.summary, results.manifest["config"]
    chosen = (summary["error_rate"] == "fdr").any() or "error_rate=fwer" in results.manifest.get("command", "")
    named = [name for name in results.named_metrics if not name.endswith("seconds")]
    named = [next((topic for topic, own in _TOPICS.items() if name in own), name) for name in named]
    usual = ["error rate", "coverage", "bias"]
    if results.targets and config.get("targets") != "all":
        # Such a study looks for faults of any kind, so those that it found come first.
        faults = {
            "bias": any(is_biased(each, results.measures) for each in comparisons),
            "coverage": any(falls_short(each, results.targets) for each in comparisons),
            "error rate": any((each.table["verdict"] == EXCEEDED).any() for each in comparisons),
        }
        usual = sorted(faults, key=lambda topic: not faults[topic])
    elif (summary["error_rate"] == "none").all():
        usual = [*usual[1:], usual[0]]
    leading = metrics.leading(summary)
    extras = [name for name in leading if name not in metrics.STANDARD]
    first = [*(["error rate"] if chosen else []), *list(dict.fromkeys(named))[:_MOST_NAMED]]
    only_extras = extras[:_MOST_NAMED] if extras == leading else []
    return list(dict.fromkeys([*first, *usual, *(["rmse"] if "rmse" in leading else []), *only_extras]))


def _on_topic(topic: str, comparison: MethodComparison, results: StudyResults) -> list[str]:
    shown = metrics.leading(comparison.cells, results.named_metrics)
    if topic == "error rate" and comparison.error_rate != "none":
        return on_error_rate(comparison)
    if topic == "error rate":
        found = [name for name in (*results.named_metrics, "power", "rejections") if name in _TOPICS[topic]]
        return [next(filter(None, (on_metric(comparison, name) for name in found)), "")]
    if topic == "coverage":
        return [on_coverage(comparison, results.targets)] if {*shown} & {*metrics.COVERAGES} else []
    if topic == "bias":
        return [on_bias(comparison, results.measures)] if "bias" in shown else []
    return [on_metric(comparison, topic)]


def _level(comparison: MethodComparison, others: list[MethodComparison]) -> str:
    rate = {"error_rate": comparison.error_rate} if len({each.error_rate for each in others}) > 1 else {}
    return labels.settings_label(rate | {"alpha": comparison.alpha})


def _on_oracle(summary: pd.DataFrame) -> str:
    used = ((summary["selector"] == "oracle") & summary["screening"].notna()).any()
    return (
        "The oracle selector is told which variables are active, so real data would give other results." if used else ""
    )


def _on_failures(summary: pd.DataFrame) -> str:
    said = []
    for method, own in summary.groupby("method", sort=False):
        failed, name = grouping.failed(own), labels.value_label(method)
        if failed.all():
            said.append(f"{name} failed in every replicate")
        elif count := own["failures"].sum():
            wholly = f", including all of those in {counted(failed.sum(), 'scenario')}" if failed.any() else ""
            said.append(f"{name} failed in {count:,} of {own['replicates'].sum():,} replicates{wholly}")
    return f"Failures: {'; '.join(said)}. The estimates leave failed replicates out." if said else ""
