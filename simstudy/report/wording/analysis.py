"""What an analysis found, and how far that can be trusted, in plain words. The terminal and the page share them."""

import math
from typing import Any

import pandas as pd

from simstudy.analysis.analyze import MOST_SHOWN
from simstudy.analysis.association import LEVEL, PERMUTATIONS
from simstudy.analysis.audit_summary import EVIDENCE
from simstudy.analysis.effects import CONFIDENCE, SEPARATION
from simstudy.compat.folders import OUTDATED_AUDIT, is_outdated_audit
from simstudy.readers.wording import counted
from simstudy.report.results.analysis import RARELY, StoredAnalysis, is_reported
from simstudy.report.wording.labels import capitalized

SET_WARNING = (
    "These bounds are neither confirmed nor audited. They rest on the same selection as the p-values, and can be too "
    "high where it misses an active variable that is correlated with a set's members."
)
SET_COLUMNS = (
    "true_discoveries and true_share are lower confidence bounds, simultaneous over all sets. p_value tests one "
    "set alone, and is not adjusted. attainable is the most that a longer search could raise the bound to."
)
_NO_SEARCH = (
    "Do not try other methods, seeds or settings until one finds something: each try adds to the chance of a false "
    "discovery, and the stated level would no longer hold."
)


def describe(manifest: dict[str, Any]) -> list[str]:
    """The data and the settings."""
    data, settings = manifest["data"], manifest["settings"]
    adjusted = f" Adjusted for: {', '.join(data['covariates'])}." if data["covariates"] else ""
    censored = f", with {counted(data['events'], 'event')} in {data['event']}" if data.get("event") else ""
    shown = {key: value for key, value in settings.items() if value is not None and key != "confirm"}
    return [
        f"{data['file']}: {samples(data)}, {counted(data['variables'], 'variable')}; "
        f"the response is {data['response']}{censored}.{adjusted}",
        f"Settings: {' '.join(f'{key}={value}' for key, value in shown.items())}",
    ]


def samples(data: dict[str, Any]) -> str:
    subjects = f" of {counted(data['subjects'], 'subject')}" if data.get("subject") else ""
    return counted(data["samples"], "sample") + subjects


def answer(analysis: StoredAnalysis) -> list[str]:
    """Each discovery, the leads that did not hold, how to read all that, and last any warnings about this run."""
    groups, variables = analysis.groups, analysis.variables
    lines = [_headline(analysis)]
    for row in groups.head(MOST_SHOWN).to_dict("records"):
        sentences = [f"{claim(analysis, row)}{_support(analysis, row)}.", *_remarks(analysis, row)]
        lines.append("  " + "\n    ".join(sentences))
    if len(groups) > MOST_SHOWN:
        lines.append(f"  groups.csv has the other {len(groups) - MOST_SHOWN:,}.")
    failed = variables["variable"][variables["rejected"] & ~is_reported(variables)].tolist()
    if failed and analysis.settings.get("confirm"):
        lines.append(f"Leads that did not hold: {_named(failed, len(failed))}. These are not discoveries.")
    lines += _about_discoveries(analysis) if len(groups) else _next_steps(analysis)
    return [*lines, *(f"Warning: {warning}" for warning in analysis.manifest.get("warnings", ()))]


def count_of(groups: pd.DataFrame) -> str:
    """As in "2 variables and 1 group"."""
    singles = int((groups["size"] == 1).sum())
    return " and ".join(counted(n, noun) for n, noun in ((singles, "variable"), (len(groups) - singles, "group")) if n)


def claim(analysis: StoredAnalysis, row: dict[str, Any]) -> str:
    members = sorted(str(row["members"]).split(", "), key=lambda name: name != row["lead"])
    who = row["lead"] if row["size"] == 1 else f"At least one of {_named(members, row['size'])}"
    return f"{who} is associated with {analysis.data['response']}"


def evidence(analysis: StoredAnalysis, row: dict[str, Any]) -> str:
    """For one discovery, of the kind that the method declares. It may give none."""
    kind, settings = analysis.manifest["declaration"]["evidence"], analysis.settings
    if kind == "posterior probability":
        return "" if pd.isna(row["miss"]) else f"{kind} {min(1 - row['miss'], 0.999):.3f}"
    if kind == "selection frequency" and (frequency := _selection_frequency(analysis, row)) >= 0:
        return f"{kind} {frequency:.2f}"
    if pd.isna(row["p_value"]) or settings["error_rate"] == "none":
        return ""
    floor = 1 / settings["B"] if settings.get("B") else 0
    return pvalue_text(row["p_value"], floor, "q" if settings["error_rate"] == "fdr" else "p")


def pvalue_text(value: float, floor: float, letter: str = "p") -> str:
    """`floor` is the least that the resampling can give."""
    if value < 1e-16:
        return f"{letter} < 1e-16"
    return f"{letter} {'≤' if math.isclose(value, floor) else '='} {value:.2g}"


def effect(analysis: StoredAnalysis, row: dict[str, Any]) -> str:
    """As in "slope 1.2 per unit, 95% CI 0.8 to 1.6". The row must have an effect."""
    numbers, step = analysis.shown_effect(row)
    estimate, lower, upper = map(number_text, numbers)
    per = "unit" if step == 1 else f"{step:g} units"
    lead = "" if row["size"] == 1 else f" of {row['lead']}"
    return f"{analysis.measure} {estimate} per {per}{lead}, {CONFIDENCE:.0%} CI {lower} to {upper}"


def number_text(value: float) -> str:
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}"


def about_effects(analysis: StoredAnalysis) -> str:
    data = analysis.data
    levels = data.get("response_levels") or ()
    meaning = {
        "odds ratio": f" The odds are those of {levels[-1]} against {levels[0]}." if levels else "",
        "hazard ratio": " A hazard ratio above 1 means earlier events.",
    }
    return (
        "The effects come from one regression on all the discoveries and covariates. They ignore that the same data "
        "selected these variables, so a barely found effect tends to be too large, and its interval too narrow."
        + meaning.get(str(analysis.measure), "")
    )


def association(analysis: StoredAnalysis) -> str:
    """The permutation test's result. The analysis must have one."""
    pvalue, response = analysis.manifest["association"]["p_value"], analysis.data["response"]
    verb = "shows that the variables together are" if pvalue <= LEVEL else "does not show that any variable is"
    return f"A permutation test {verb} associated with {response} ({pvalue_text(pvalue, 1 / PERMUTATIONS)})."


def caveats(analysis: StoredAnalysis) -> list[str]:
    """What the stated error rate rests on."""
    manifest, settings = analysis.manifest, analysis.settings
    own = [manifest["caveat"]] if manifest.get("caveat") else []
    if settings["error_rate"] == "none" or manifest.get("estimates_only"):
        return own
    if not manifest["calibration"]:
        if not manifest["declaration"]["built_in"]:
            own.append(f"Whether the error rate holds is up to the method {settings['method']}.")
        elif settings.get("confirm"):
            own.append(
                "Confirmation's error rate is proved where selection keeps every active variable, and elsewhere only "
                "measured."
            )
        elif settings["selector"]:
            own.append("Error control depends on selection keeping every active variable.")
        return [" ".join([*own, "Check the error rate on this design with `simstudy audit`, or add --calibrate."])]
    rate, alpha, level = settings["error_rate"].upper(), settings["alpha"], manifest["group_level"]
    if level:
        own.append(f"{level:g} is the largest level whose simulated {rate} stays within {alpha:g}.")
    else:
        own += [
            f"No level is shown to keep the {rate} within {alpha:g} on this design, so nothing is reported.",
            f"More --replicates{' or a larger -B' if settings['B'] else ''} may find one; `simstudy audit` tries "
            "other settings.",
        ]
    if level != manifest["level"]:
        leads = (
            f"have their own level, {manifest['level']:g}" if manifest["level"] else "have no safe level of their own"
        )
        own.append(f"Without confirmation the leads {leads}; the column `rejected` follows that.")
    return [*([OUTDATED_AUDIT] if is_outdated_audit(manifest) else []), *own, manifest["calibration"][0], EVIDENCE]


def about_variables(analysis: StoredAnalysis) -> list[str]:
    """What a reader of the variables' table could get wrong."""
    lines, variables = [], analysis.variables
    if analysis.settings.get("confirm"):
        lines.append(
            "p_adjusted and rejected come before confirmation: a rejected variable is only a lead. Report one alone "
            "only if it is confirmed, and otherwise its whole group, if it has one. A confirmed variable is a group "
            "of one."
        )
    if analysis.settings["error_rate"] == "fdr" and variables["p_adjusted"].notna().any():
        lines.append("p_adjusted is a q-value: the least false discovery rate at which the variable is found.")
    if analysis.data.get("event") and not analysis.manifest["declaration"]["handles"]:
        unit = (
            " Estimates are slopes of martingale residuals, not log hazard ratios." if "estimate" in variables else ""
        )
        lines.append(f"A positive direction means earlier events.{unit}")
    if analysis.settings["Q"] and {"estimate", "lower"} <= {*variables}:
        outside = variables.query("estimate < lower or estimate > upper")["variable"].tolist()
        if outside:
            lines.append(
                f"The estimate lies outside its interval for {_named(outside, len(outside))}. An estimate is the mean "
                "over all the splits that selected the variable, while its interval follows the most decisive of "
                "them. Where the splits disagree, the two can part."
            )
        if (variables["upper"][is_reported(variables)] == math.inf).any():
            lines.append(
                "An interval is infinite where few splits selected the variable, or they contradict each other."
            )
    return lines


def _headline(analysis: StoredAnalysis) -> str:
    level, settings = analysis.manifest["group_level"], analysis.settings
    if not level:
        return "Nothing is reported, since no level is shown to be safe on this design."
    if analysis.manifest.get("estimates_only"):
        return f"The method {settings['method']} only estimates, and makes no discoveries."
    control = {
        "fwer": f"at level {level:g}",
        "fdr": f"at a false discovery rate of {settings['alpha']:g}",
        "none": "with no control of errors",
    }[settings["error_rate"]]
    word, count = "confirmed" if settings.get("confirm") else "found", count_of(analysis.groups)
    return f"{capitalized(word)} {control}: {count}." if count else f"Nothing is {word} {control}."


def _support(analysis: StoredAnalysis, row: dict[str, Any]) -> str:
    parts = [evidence(analysis, row)]
    if "recurrence" in row:
        seeds = analysis.settings["repeats"]
        recurs = f"recurs with {round(row['recurrence'] * seeds)} of {seeds} seeds"
        parts.append(recurs if row["recurrence"] == 1 else f"depends on the seed: it {recurs}")
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _remarks(analysis: StoredAnalysis, row: dict[str, Any]) -> list[str]:
    """A discovery's effect, or why it has none, and any warnings about it."""
    remarks, measure = [], analysis.measure
    if not pd.isna(row.get("effect")):
        remarks.append(f"{capitalized(effect(analysis, row))}.")
    elif row.get("effect_note") == SEPARATION:
        remarks.append(
            f"No finite {measure} can be estimated: alone or with the other terms, {row['lead']} predicts some "
            "samples' outcomes perfectly (separation)."
        )
    elif measure:
        remarks.append(
            f"No {measure} can be estimated: too few samples tell {row['lead']} from the other discoveries and the "
            "covariates."
        )
    if not pd.isna(row.get("few_samples")):
        remarks.append(
            f"Warning: this rests on a few samples. Half of its evidence comes from {row['few_samples']:.0f} of them, "
            "and it fails a test that does not assume normal errors."
        )
    if not analysis.settings.get("confirm") and (frequency := _selection_frequency(analysis, row)) < RARELY:
        remarks.append(f"Warning: only {frequency:.0%} of the splits selected it.")
    return remarks


def _about_discoveries(analysis: StoredAnalysis) -> list[str]:
    lines, settings = [], analysis.settings
    if settings["error_rate"] == "fdr":
        lines.append(
            f"This rate allows {100 * settings['alpha']:g}% of the discoveries to be false, on average over many "
            "studies. It does not say which are, the share in this list may be higher, and it does not hold for a "
            "part that you pick from the list. Read them as candidates to follow up."
        )
    if analysis.measure and analysis.groups["effect"].notna().any():
        lines.append(about_effects(analysis))
    if analysis.manifest["declaration"].get("random") and settings["repeats"] == 1:
        lines.append("Only one seed was run. --repeats 10 shows which discoveries depend on it.")
    return lines


def _next_steps(analysis: StoredAnalysis) -> list[str]:
    """For when nothing is found."""
    if not (test := analysis.manifest.get("association")):
        return []
    if test["p_value"] <= LEVEL:
        reading = "But the method singled out none, as happens when effects are weak, or shared by similar variables."
        if test["marginal"]:
            reading += f" Taken one at a time, {test['marginal']:,} would pass, but any may only stand in for others."
        steps = (
            "Report this overall association, and name no variable. To say more, take more samples, or test sets of "
            "variables, such as pathways, that were chosen without looking at the response (--sets)."
        )
    else:
        reading = "That does not prove that none is: the effects may be too small for this many samples."
        steps = "Report that nothing was found. `simstudy audit` shows what signals this design could have found."
    lines = [f"{association(analysis)} {reading}"]
    if lucky := analysis.manifest["seeds_with_discoveries"]:
        lines.append(
            f"{lucky} of {analysis.settings['repeats']} seeds did find something, so the evidence is borderline. "
            "The first seed decides."
        )
    return [*lines, f"What next: {steps} {_NO_SEARCH}"]


def _selection_frequency(analysis: StoredAnalysis, row: dict[str, Any]) -> float:
    variables = analysis.variables
    return float(variables["selection_frequency"][variables["variable"] == row["lead"]].max())


def _named(names: list[Any], count: int) -> str:
    return ", ".join(map(str, names[:MOST_SHOWN])) + (f" and {count - MOST_SHOWN:,} more" if count > MOST_SHOWN else "")
