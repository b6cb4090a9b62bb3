"""The performance of each method's estimates of the targets, as in Morris, White and Crowther (2019)."""

from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.tables.markup import TextTable
from simstudy.report.wording import labels, notes
from simstudy.study.evaluation.targets import MEASURES

MAX_ROWS = 500
_EXPLAINED = {
    "empirical_se": "The empirical SE is the spread of the estimates.",
    "model_se": "The model SE is the root mean square of the method's own standard errors, and the relative error "
    "is how far it lies above the empirical SE, in percent.",
    "bias_eliminated_coverage": "Bias-eliminated coverage is that of the mean estimate.",
}


def performance_table(results: StudyResults) -> TextTable:
    """A row for each cell and target."""
    cells, measures = grouping.with_variants_joined(results.summary), results.measures
    keys = metrics.naming_keys(cells)
    rows = metrics.readable(cells, keys, [])[keys].join(measures, how="inner").head(MAX_ROWS)
    if len(results.targets) > 1:
        keys += ["target"]
    shown = [name for name in MEASURES if measures[name].notna().any()]
    body = [
        [*(labels.text_of(row[key]) for key in keys), *(labels.estimate_text(m, row[m], row[f"{m}_se"]) for m in shown)]
        for row in rows.to_dict("records")
    ]
    about = [
        f"Performance for {'each target' if 'target' in keys else f'target {results.targets[0]}'}.",
        f"Monte Carlo standard errors are in brackets, from {notes.basis(cells, 'seconds')}.",
        *(text for name, text in _EXPLAINED.items() if name in shown),
        *([f"These are the first {MAX_ROWS} rows; performance.csv has them all."] if len(measures) > MAX_ROWS else []),
        *notes.caveats(cells),
    ]
    return TextTable("performance", " ".join(about), [list(map(labels.name_of, [*keys, *shown]))], body, len(keys))
