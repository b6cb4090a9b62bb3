"""Sentences, figures and tables on summaries with known numbers. Each claim also has a case against it."""

import numpy as np
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.report.declared import declared_figures
from simstudy.report.figures import style
from simstudy.report.figures.drawing import pictures
from simstudy.report.figures.kinds import comparison
from simstudy.report.tables.comparison import ComparisonTables
from simstudy.report.wording.headline import headline
from tests.report.methods import marginal, results_of
from tests.studies import small


@pytest.fixture(scope="module")
def made_up():
    """Gives a summary from each method's errors in 200 replicates, and its power: at ρ = 0 and 0.5, m1 = 0 and 2."""
    template = small("rho=0,0.5 m1=0,2 replicates=2", method=marginal)._results().stored.assign(replicates=200)

    def rows(method, errors, power, size=1):
        fwer, power = np.divide(errors, 200), np.where(template["m1"] > 0, power, np.nan)
        found = np.nan_to_num(2 * power)
        numbers = {"fwer": fwer, "fwer_se": np.sqrt(fwer * (1 - fwer) / 200), "power": power, "power_se": 0.02}
        numbers |= {"true_positives": found, "resolution": found / size, "resolution_se": 0.02}
        return template.assign(method=method, power_replicates=200, resolution_replicates=200, **numbers)

    return lambda **methods: pd.concat([rows(name, *given) for name, given in methods.items()], ignore_index=True)


def finding(summary, *named, **tables):
    return " ".join(headline(results_of(summary, *named, **tables)))


def with_metrics(summary, se, **metrics):
    for name, values in metrics.items():
        summary = summary.assign(**{name: values, f"{name}_se": se, f"{name}_replicates": 200})
    return summary


def test_held_comes_with_the_rate_that_the_data_rule_out(made_up):
    assert finding(made_up(a=([10, 2, 2, 2], 0.5))) == (
        "At α = 0.05, the familywise error rate (FWER) was held by a in all 4 scenarios (worst estimate 0.050; the "
        "data rule out rates above 0.084), with a mean power of 0.500."
    )
    text = finding(made_up(a=([18, 2, 2, 2], 0.5)))
    assert (
        "unclear for a by too few replicates (worst estimate 0.090; the data rule out only rates above 0.131)" in text
    )
    assert "held" not in text


def test_scenarios_with_no_true_null_hide_no_excess(made_up):
    summary = made_up(steady=([17, 0, 17, 0], 0.5))
    assert "exceeded" not in finding(summary)
    text = finding(summary.assign(true_nulls=[1, 0, 1, 0]))
    assert "type I error rate was exceeded by steady on average over the 2 scenarios (0.085)" in text
    assert "leaves out 2 scenarios in which no error was possible" in text
    assert finding(summary.assign(true_nulls=0)).startswith("No scenario had a true null hypothesis")


def test_the_finding_follows_the_error_rate(made_up):
    summary = made_up(filter=([150] * 4, 0.5)).assign(alpha=0.1, fdr=[0.04, 0.08, 0.05, 0.06], fdr_se=0.006)
    assert "(FWER) was exceeded by filter in all 4 scenarios" in finding(summary)
    assert "(FDR) was held by filter" in finding(summary.assign(error_rate="fdr"))
    assert "(FDR) was exceeded by filter" in finding(summary.assign(error_rate="fdr", fdr=0.13))
    assert finding(summary.assign(error_rate="none")) == "The power of filter was 0.500 ± 0.020."


def test_the_finding_names_the_best_of_those_that_held(made_up):
    text = finding(
        made_up(weak=([2] * 4, 0.2), loose=([5, 5, 5, 60], 0.9), best=([9] * 4, 0.6), vague=([9] * 4, 0.7, 4))
    )
    assert "held by vague, best and weak in all 4 scenarios" in text
    assert "Among those that held it, on average over 2 scenarios, the power was highest for vague (0.700)" in text
    assert "true positives were highest for best (1.20), against 0.40 for weak" in text
    assert "exceeded by loose at ρ = 0.5, active = 2 (0.300), which held it in 3 of 4 scenarios" in text
    assert "which held" not in finding(made_up(loose=([16, 16, 16, 60], 0.9)))


def test_a_gap_within_monte_carlo_error_names_no_winner_unless_pairing_shows_it(made_up):
    summary = made_up(a=([0] * 4, 0.5), b=([0] * 4, 0.53))
    assert "the power did not clearly differ between b and a (0.530 to 0.500)" in finding(summary)
    paired = summary[summary["method"] == "a"].assign(versus="b", power=-0.03, power_se=0.005)
    assert "the power was higher for b (0.530), against 0.500 for a" in finding(summary, paired=paired)


def test_power_is_compared_only_where_both_have_it(made_up):
    summary = made_up(a=([0] * 4, [0, 0.9, 0, 0.1]), b=([0] * 4, 0.7))
    summary.loc[7, ["failures", "fwer", "power"]] = [200, np.nan, np.nan]
    text = finding(summary)
    assert "over the 1 scenario that they share, the power was higher for a (0.900), against 0.700 for b" in text
    assert "b failed in 200 of 800 replicates, including all of those in 1 scenario" in text


@pytest.mark.parametrize(("se", "crosses"), [(0.003, True), (0.03, False)])
def test_a_named_metric_leads_and_a_clear_crossing_is_said(made_up, se, crosses):
    summary = with_metrics(made_up(a=([99] * 4, 0.5), b=([99] * 4, 0.5)), se, risk=[1.04] * 2 + [1.11] * 2 + [1.08] * 4)
    text = finding(summary, "risk")
    assert "risk" in text.partition(". ")[0]
    assert text.startswith("In risk, a and b cross: a is lower at ρ = 0 (1.0400 against 1.0800") == crosses
    assert ("cross" in text) == crosses


@pytest.mark.parametrize(
    ("active", "inactive", "width", "said", "unsaid"),
    [
        (0.83, 0.951, 1, "active coefficients too rarely in all 4 scenarios (down to 0.830", "nearly always"),
        (0.0, 1.0, 0.2, "active coefficients too rarely", "more than that coverage needs"),
        (0.95, 0.9496, 1, "inactive coefficients with no clear shortfall (0.9496; the data rule out", "too rarely"),
        (0.95, 0.93, 1, "inactive coefficients too rarely", "nearly always"),
        (1.0, 1.0, 200, "which is more than that coverage needs", "shortfall"),
        (1.0, 1.0, np.inf, "infinitely wide", "shortfall"),
        (np.nan, 1.0, 0.2, "even intervals that ignore the data", "shortfall"),
    ],
)
def test_coverage_is_judged_on_active_and_inactive_coefficients_apart(made_up, active, inactive, width, said, unsaid):
    values = {"coverage": inactive, "coverage_active": active, "coverage_inactive": inactive, "interval_width": width}
    text = finding(with_metrics(made_up(a=([0] * 4, 0.5)), 0.0001 * (inactive < 1), **values))
    assert said in text
    assert unsaid not in text


@pytest.mark.parametrize(
    ("bias", "m", "said"),
    [
        (0.138, 1, "The estimates were biased for a at ρ = 0.5, active = 2 (by 0.1380 ± 0.0080)."),
        (0.017, 1, "The estimates showed no clear bias for a (the largest was 0.0170 ± 0.0080)."),
        (0.138, 12, "On average over all coefficients, the estimates were biased for a"),
        (0.017, 12, ""),
    ],
)
def test_a_bias_is_mentioned(made_up, bias, m, said):
    text = finding(with_metrics(made_up(a=([0] * 4, 0.5)), 0.008, bias=[0, 0, 0, bias]).assign(m=m))
    assert said in text
    assert ("bias" in text) == bool(said)


def test_the_values_of_a_metric_that_returns_a_dict_lead(made_up):
    summary = with_metrics(made_up(a=([0] * 4, 0.5)), 0.1, mse=2.0)
    assert finding(summary, "losses").startswith("The MSE of a was 2.00 ± 0.10.")


def test_methods_that_share_no_scenario_are_not_ranked(made_up):
    text = finding(made_up(a=([0] * 4, [0, 0.9, 0, np.nan]), b=([0] * 4, [0, np.nan, 0, 0.2])))
    assert text.endswith("The power of a was 0.900 ± 0.020. The power of b was 0.200 ± 0.020.")


def test_a_crossing_behind_the_leader_is_named(made_up):
    summary = made_up(best=([0] * 4, 0.9), a=([0] * 4, [0, 0.2, 0, 0.7]), b=([0] * 4, [0, 0.6, 0, 0.2]))
    assert finding(summary).endswith("These cross, each being ahead in some scenario: a with b.")


def test_the_tables_are_over_all_and_by_design(made_up):
    summary = made_up(loose=([5, 5, 60, 5], 0.9), tight=([1, 4, 2, 3], [0, 0.6, 0, 0.2]))
    overall, parts = (table.frame() for table in ComparisonTables("t").tables(results_of(summary)))
    assert overall.iloc[:, :5].to_numpy().tolist() == [
        ["tight", "held", "0.020 (0.010)", "0.046", "0.400 (0.014)"],
        ["loose", "exceeded", "0.300 (0.032)", "0.358", "0.900 (0.014)"],
    ]
    assert parts[["ρ", "method", "verdict"]].to_numpy().tolist() == [
        ["0", "loose", "held"],
        ["0", "tight", "held"],
        ["0.5", "tight", "held"],
        ["0.5", "loose", "exceeded"],
    ]


@pytest.mark.parametrize("rate", ["fwer", "fdr"])
def test_the_figure_names_each_row_and_marks_the_best_that_held(made_up, unrendered, rate):
    methods = {"loose": ([5, 5, 60, 5], 0.9), "tight": ([1] * 4, [0, 0.6, 0, 0.2]), "unclear": ([0, 0, 0, 18], 0.8)}
    summary = made_up(**methods, broken=([np.nan] * 4, np.nan))
    summary = summary.assign(error_rate=rate, fdr=summary["fwer"], fdr_se=summary["fwer_se"])
    summary.loc[summary["method"] == "broken", "failures"] = 200
    (_,) = pictures(results_of(summary), comparison.Spec("f"))
    errors, _, power, by_design = unrendered[0].axes
    assert errors.get_title() == f"Worst {rate.upper()}"
    assert [label.get_text() for label in power.get_yticklabels()] == ["tight", "unclear", "loose", "broken"]
    assert [text.get_text() for text in errors.texts] == ["0.005", "0.090", "0.300", "failed"]
    assert [text.get_text() for text in by_design.texts if text.get_weight() == "bold"] == ["0.900", "0.200"]


def test_each_level_has_its_own_comparison(made_up):
    summary = pd.concat([made_up(a=([9] * 4, 0.5)).assign(alpha=alpha) for alpha in (0.01, 0.05)])
    found = {c.name: c.comparison.table["verdict"].item() for c in ComparisonTables("f").compared(results_of(summary))}
    assert found == {"f_alpha_0.01": "exceeded", "f_alpha_0.05": "held"}


@pytest.mark.parametrize(("entry", "message"), [({"kind": "best"}, "comparison"), ({"by": ["method"]}, "neither")])
def test_a_wrong_comparison_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        declared_figures({"figures": [{"name": "f", "kind": "comparison"} | entry]})


def test_many_methods_look_different_and_built_in_ones_always_the_same():
    names = ["mine", "stability", "confirmed", "posterior", "exact", "multisplit", "desparsified", "other", "exact†"]
    looks = style.looks(names)
    assert len({look["color"] for look in looks}) == len({look["marker"] for look in looks}) == 9
    assert looks[1:7] == [style.looks([name])[0] for name in names[1:7]]
    assert style.looks(["mine", "exact†"])[1] == looks[4]
