"""What a method says of itself, so that no report needs to know it by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from simstudy.errors import InputError
from simstudy.plugins.calling import Plugin

Method = TypeVar("Method", bound=Callable[..., Any])
EVIDENCE = ("p-value", "posterior probability", "selection frequency", "knockoff statistic")


@dataclass(frozen=True)
class Declaration:
    """The defaults serve for a user's method, whose YAML may set `_controls_`, `_evidence_` and `_description_`.

    `controls` lists the error rates under which it may be run; to control the FWER is to control the FDR too.
    `evidence` says what a discovery rests on. `description` names it in a methods section.
    `check_shape(n, m, n_covariates, **parameters)` refuses data of the wrong size before any work.
    """

    controls: tuple[str, ...] = ("fwer", "fdr")
    evidence: str = "p-value"
    description: str = ""
    assumes_normal_errors: bool = False
    check_shape: Callable[..., None] = lambda n, m, n_covariates, **parameters: None


def declares(**facts: Any) -> Callable[[Method], Method]:
    """A decorator for a built-in method. It takes the fields of a `Declaration`."""

    def attach(method: Any) -> Any:
        method.declaration = Declaration(**facts)
        return method

    return attach


def declaration_of(method: Plugin) -> Declaration:
    own = method.target.declaration if method.built_in and hasattr(method.target, "declaration") else Declaration()
    controls, evidence = method.about.get("controls", own.controls), method.about.get("evidence", own.evidence)
    controls = tuple(controls) if isinstance(controls, list | tuple) else (controls,)
    if not all(rate in ("fwer", "fdr") for rate in controls):
        raise InputError(f"`_controls_` of {method} must be fwer, fdr or a list of them, not {list(controls)}.")
    if evidence not in EVIDENCE:
        raise InputError(f"`_evidence_` of {method} must be one of: {', '.join(EVIDENCE)}. It is {evidence!r}.")
    description = str(method.about.get("description", own.description))
    return replace(own, controls=controls, evidence=evidence, description=description)


def check_method(method: Plugin, error_rate: str, n: int, m: int, n_covariates: int) -> None:
    """Refuse an error rate that the method does not control, and data that it cannot take."""
    declaration = declaration_of(method)
    if error_rate != "none" and not {"fwer", error_rate} & {*declaration.controls}:
        fix = (
            "error_rate=fdr in a study, or --fdr Q in analyze and audit" if declaration.controls else "error_rate=none"
        )
        raise InputError(f"The method '{method.name}' does not control the {error_rate.upper()}. Use {fix}.")
    declaration.check_shape(n, m, n_covariates, **method.parameters)
