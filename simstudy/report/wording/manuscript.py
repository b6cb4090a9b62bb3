"""The paragraphs that describe an analysis in a paper, and their references."""

import re

import pandas as pd

from simstudy.analysis.analyze import MOST_SHOWN
from simstudy.analysis.association import PERMUTATIONS
from simstudy.analysis.effects import CONFIDENCE
from simstudy.methods.settings import SETTINGS
from simstudy.readers.wording import counted
from simstudy.report.results.analysis import StoredAnalysis
from simstudy.report.wording import analysis as wording
from simstudy.report.wording.references import REFERENCES

_RATES = {"fwer": "family-wise error rate", "fdr": "false discovery rate"}


def manuscript(analysis: StoredAnalysis) -> list[str]:
    """The methods, the results, and a line for each work that they cite."""
    methods = " ".join([*_test(analysis), *_response(analysis), *_error_rate(analysis), *_follow_up(analysis)])
    cited = [work for citation, work in REFERENCES.items() if re.search(rf"(\(|; ){re.escape(citation)}", methods)]
    return [f"Methods. {methods}", f"Results. {' '.join(_results(analysis))}", *sorted(cited, key=str.casefold)]


def _test(analysis: StoredAnalysis) -> list[str]:
    data, settings, method = analysis.data, analysis.settings, analysis.manifest["declaration"]
    covariates = dict.fromkeys(name.split("=")[0] for name in data["covariates"])  # "batch=B" is a level of batch.
    adjusted = f", adjusting for {', '.join(covariates)}" if covariates else ""
    given = " and the other variables" if covariates else ", adjusting for the other variables"
    title = method["description"] or f"the method {settings['method']}"
    chosen = [
        f"{setting.label[0].lower()}{setting.label[1:]} = {settings[name]}"
        for name, setting in SETTINGS.items()
        if setting.part and settings.get(name)
    ]
    chosen += [f"seed = {settings['seed']}"] * method["random"]
    return [
        f"In {wording.samples(data)}, we tested {counted(data['variables'], 'variable')} for association with "
        f"{data['response']}{adjusted}{given * method['built_in']}.",
        f"We used {title}, in simstudy {analysis.manifest['versions']['simstudy']}"
        + (f" ({'; '.join(chosen)})." if chosen else "."),
    ]


def _response(analysis: StoredAnalysis) -> list[str]:
    data, sentences = analysis.data, list[str]()
    if analysis.manifest["declaration"]["handles"]:
        return sentences
    if data["averaged"]:
        sentences.append("The response was constant within subjects, so each subject's samples were averaged.")
    if data["event"]:
        sentences.append(
            f"The censored times ({counted(data['events'], 'event')}) were replaced by the martingale "
            f"residuals (Therneau, Grambsch and Fleming, 1990) of a Cox model (Cox, 1972) without the tested variables."
        )
    elif analysis.measure == "odds ratio":
        sentences.append("For testing, the binary response was treated as a number.")
    if data["subject"] and not data["averaged"]:
        sentences.append("The samples of each subject were decorrelated by generalized least squares before testing.")
    return sentences


def _error_rate(analysis: StoredAnalysis) -> list[str]:
    manifest, settings = analysis.manifest, analysis.settings
    if settings["error_rate"] == "none":
        return ["No error rate was controlled."]
    rate, level = _RATES[settings["error_rate"]], manifest["group_level"]
    if not manifest["calibration"]:
        return [f"The nominal {rate} was {settings['alpha']:g}."]
    found = f"A nominal level of {level:g} was the largest" if level else "No nominal level was found"
    return [
        f"{found} that kept the {rate} within {settings['alpha']:g} in simulations on our own variables.",
        manifest["calibration"][0].replace("your ", "our "),
    ]


def _follow_up(analysis: StoredAnalysis) -> list[str]:
    data, repeats, sentences = analysis.data, analysis.settings["repeats"], []
    if repeats > 1:
        sentences.append(f"We ran {counted(repeats - 1, 'further seed')} only to see which results recur.")
    if analysis.manifest["association"]:
        sentences.append(
            f"We tested for any association with {PERMUTATIONS - 1} permutations of the residuals (Freedman and Lane, "
            "1983), combining the largest and the mean squared correlation."
        )
    if len(analysis.groups):
        clustered = bool(data["subject"]) and not data["averaged"]
        if analysis.measure == "slope":
            model = (
                "linear regression by estimating equations (Liang and Zeger, 1986)"
                if clustered
                else "linear regression"
            )
        else:
            model = "Cox regression (Cox, 1972)" if data["event"] else "logistic regression"
        errors = (
            " clustered by subject"
            if clustered
            else " (HC3; MacKinnon and White, 1985)"
            if analysis.measure == "slope"
            else ""
        )
        leads = " (one member of each group)" if (analysis.groups["size"] > 1).any() else ""
        sentences.append(
            f"Effects and {CONFIDENCE:.0%} confidence intervals (CI) come from one {model} on all the "
            f"discoveries{leads}{' and the covariates' if data['covariates'] else ''}, with robust standard "
            f"errors{errors}, or the model's own where those were larger. They do not account for the selection."
        )
    return sentences


def _results(analysis: StoredAnalysis) -> list[str]:
    groups, repeats = analysis.groups, analysis.settings["repeats"]
    if not len(groups):
        test = [wording.association(analysis)] if analysis.manifest["association"] else []
        return ["No variable or group of variables was identified.", *test]
    sentences = [f"We found {wording.count_of(groups)}."]
    for row in groups.head(MOST_SHOWN).to_dict("records"):
        evidence = wording.evidence(analysis, row)
        parts = [
            f"adjusted {evidence}" if evidence.startswith("p ") else evidence,
            f"no {analysis.measure} could be estimated" if pd.isna(row["effect"]) else wording.effect(analysis, row),
            f"found with {round(row['recurrence'] * repeats)} of {repeats} seeds" if repeats > 1 else "",
            "" if pd.isna(row.get("few_samples")) else "this rests on a few samples",
        ]
        sentences.append(f"{wording.claim(analysis, row)} ({'; '.join(filter(None, parts))}).")
    if len(groups) > MOST_SHOWN:
        sentences.append(f"The other {len(groups) - MOST_SHOWN:,} are in groups.csv.")
    return sentences
