"""The columns of a study's tables, and how to find the metrics among them."""

from collections.abc import Collection, Iterable

from simstudy.errors import InputError
from simstudy.study.config.keys import GRID_KEYS, is_parameter

# The runner takes these itself. Like every metric, each has its Monte Carlo standard error in <metric>_se.
CORE_METRICS = (
    "fwer",
    "rejections",
    "true_positives",
    "false_positives",
    "close_false_positives",
    "fdr",
    "screening",
    "truncated",
    "seconds",
    "selection_seconds",
)
_TAKEN = {
    *GRID_KEYS,
    *CORE_METRICS,
    *("replicates", "failures", "warnings", "size_rule", "cell", "versus"),
    *("replicate", "failure", "smallest_null_p", "active_p", "thresholded", "null_p", "true_nulls"),
}


def metrics_in(columns: Collection[str]) -> list[str]:
    """The metrics of a summary, or of paired differences, in their order."""
    return [
        name
        for name in columns
        if f"{name}_se" in columns and (name in CORE_METRICS or f"{name}_replicates" in columns)
    ]


def keys_in(columns: Collection[str]) -> list[str]:
    """The columns that tell a table's rows apart: the grid keys, and then any swept parameters."""
    return [*(key for key in GRID_KEYS if key in columns), *filter(is_parameter, columns)]


def check_names(names: Iterable[str], what: str, others: Iterable[str] = ()) -> None:
    """Refuse metrics or extras whose columns would be another's."""
    taken = {name + end for name in (*CORE_METRICS, *others) for end in ("", "_se", "_replicates")} | _TAKEN
    for name in names:
        own = {name, f"{name}_se", f"{name}_replicates"}
        if own & taken or is_parameter(name):
            raise InputError(f"The {what} '{name}' would take the name of another column. Rename it.")
        taken |= own


def column_for(key: str, metric: str, others: Collection[str]) -> str:
    """For a value in a metric's dict: its key, or METRIC_KEY if another column has that name, as `size` does."""
    try:
        check_names([key], "key", others)
    except InputError:
        check_names([f"{metric}_{key}"], "metric's value", others)
        return f"{metric}_{key}"
    return key
