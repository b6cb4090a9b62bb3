"""The contract that every plug-in must keep, as a test that users can run on theirs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from simstudy.checks import one_of
from simstudy.errors import InputError
from simstudy.methods.declaration import declaration_of
from simstudy.plugins.fingerprint import Fingerprint
from simstudy.plugins.sources import own_modules_afterwards
from simstudy.study.config.keys import COMPONENT_KEYS
from simstudy.study.config.loading import Folders, load_config
from simstudy.study.config.planning import plan_study
from simstudy.study.config.scenarios import Cell
from simstudy.study.execution.replicate import Replicate

# Small, with an odd n, and with few enough variables for a low-dimensional method.
_SCENARIOS = {"n": 61, "m": 12, "m1": [0, 3], "Q": 4, "B": 40, "size": 4, "method": "approximate"}
_BY_GROUP: dict[str, dict[str, Any]] = {
    "design": {"n": None},  # A fixed design may have fewer rows.
    "truth": {"selector": "lasso"},  # It may have more active variables than the oracle could select.
    "metric": {"method": "multisplit"},  # It has p-values, estimates and intervals.
}


@own_modules_afterwards()
def check_plugin(group: str, name: Any, config_dir: Folders = None, overrides: Sequence[str] = ()) -> None:
    """Raise an error unless a plug-in keeps the contract.

    With and without a signal, it must load, run, return what its group should, and give the same result for the
    same replicate whatever ran before. A design or truth that takes `rng` must differ between replicates.

    Parameters
    ----------
    group : {"method", "selector", "design", "truth", "metric"}
    name : str or callable
        The name of its YAML file, or the function itself.
    config_dir, overrides
        As in `run_study`.

    Returns
    -------
    None

    Examples
    --------
    >>> import simstudy as ss
    >>> ss.check_plugin("method", lambda X, y: abs(X.T @ y) > 30)
    """
    one_of([*COMPONENT_KEYS, "metric"])("group", group)
    load = partial(load_config, None, overrides, config_dir, keywords={group: name})
    keys = _SCENARIOS | _BY_GROUP.get(group, {})
    parts = load(changes=keys).components()
    if any("subject" in truth.plugin.named for truth in parts["truth"].values()):
        keys["design"] = "subjects"
    if any("fwer" not in declaration_of(method.plugin).controls for method in parts["method"].values()):
        keys["error_rate"] = "fdr"
    config = load(changes=keys)
    for scenario, methods in plan_study(config).methods.items():
        first, other, again = (Fingerprint(_output(group, (scenario, methods[0]), index)).digest for index in (0, 1, 0))
        what = f"The {group} '{getattr(name, '__name__', name)}'"
        if first != again:
            raise InputError(
                f"{what} gave two results for one replicate. Draw from its `rng` argument, and keep nothing "
                "between calls."
            )
        if group in ("design", "truth") and "rng" in scenario.values[group].wanted and first == other:
            raise InputError(f"{what} is the same in every replicate. Draw from its `rng` argument.")


def _output(group: str, cell: Cell, index: int) -> Any:
    replicate = Replicate(cell[0], index)
    row = replicate.measure(*cell, strict=True)
    if group == "method":
        return {name: value for name, value in vars(replicate.result(*cell)[0]).items() if name != "_details"}
    if group == "metric":
        return {name: value for name, value in row.items() if not name.endswith("seconds")}
    if group == "selector":
        return replicate.problem.splits.selected
    return replicate.data["X" if group == "design" else "y"]
