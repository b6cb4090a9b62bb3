"""Verdicts on error rates, and the sentences, figure and tables made of them, on summaries with known numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, binomtest

from simstudy.errors import InputError
from simstudy.report.figures import comparison, scoreboard, style
from simstudy.report.results.comparison import most_passing, standings
from simstudy.report.wording import notes
from simstudy.report.wording.headline import finding
from simstudy.study.config.outputs import ComparisonSpec, FigureSpec, parse_outputs
from tests.report.methods import marginal
from tests.studies import small


@pytest.fixture(scope="module")
def made_up():
    """Gives a summary from each method's errors in 200 replicates, and its power: at ρ = 0 and 0.5, m1 = 0 and 2."""
    study = small("rho=0,0.5 m1=0,2 replicates=2", method=marginal)
    template = notes.annotated(study.summary, study.manifest).assign(replicates=200)

    def rows(method, errors, power, size=1):
        fwer, power = np.divide(errors, 200), np.where(template["m1"] > 0, power, np.nan)
        found = np.nan_to_num(2 * power)
        numbers = {"fwer": fwer, "fwer_se": np.sqrt(fwer * (1 - fwer) / 200), "power": power, "power_se": 0.02}
        numbers |= {"true_positives": found, "resolution": found / size, "resolution_se": 0.02}
        return template.assign(method=method, **numbers)

    return lambda **methods: pd.concat([rows(name, *given) for name, given in methods.items()], ignore_index=True)


def verdicts(summary):
    (level,) = standings(summary)
    return level.table["verdict"].to_dict()


def test_a_verdict_is_an_exact_test_that_allows_for_the_scenarios(made_up):
    counts = range(14, 24)
    found = verdicts(made_up(**{f"m{count}": ([0, count, 0, 0], 0.5) for count in counts}))
    pvalues = {f"m{count}": binomtest(count, 200, 0.05, "greater").pvalue for count in counts}
    assert found == {name: "exceeded" if pvalue <= 0.05 / 5 else "held" for name, pvalue in pvalues.items()}
    assert pvalues["m18"] < 0.05
    assert found["m18"] == "held"


def test_a_small_excess_everywhere_is_caught_on_average(made_up):
    assert "exceeded by steady on average over the scenarios (0.080)" in finding(made_up(steady=([16] * 4, 0.5)))[1]


def test_the_finding_names_the_best_of_those_that_held(made_up):
    summary = made_up(weak=([2] * 4, 0.2), loose=([5, 5, 5, 60], 0.9), best=([9] * 4, 0.6), vague=([9] * 4, 0.7, 4))
    held, exceeded, *_ = finding(summary)
    assert "vague, best and weak held the familywise error rate (FWER) in all 4 scenarios" in held
    assert "vague found most: power 0.700, against 0.600 for best" in held
    assert "best led: resolution 1.20, against 0.40 for weak" in held
    assert "by loose in 1 of 4 scenarios, with up to 0.300 (ρ = 0.5, active = 2)" in exceeded


def test_a_gap_within_monte_carlo_error_names_no_winner(made_up):
    assert "b and a found most, too close to tell" in finding(made_up(a=([0] * 4, 0.5), b=([0] * 4, 0.53)))[0]


def test_power_is_compared_only_where_both_have_it(made_up):
    summary = made_up(a=([0] * 4, [0, 0.9, 0, 0.1]), b=([0] * 4, 0.7))
    summary.loc[7, ["failures", "fwer", "power"]] = [200, np.nan, np.nan]
    text = " ".join(finding(summary))
    assert "a found most: power 0.900, against 0.700 for b, over the 1 scenario with a signal that they share" in text
    assert "b failed in 200 of 800 replicates, including all of those in 1 scenario" in text
    assert list(verdicts(summary)) == ["a", "b"]


def test_coverage_falls_short_only_beyond_monte_carlo_error(made_up):
    summary = made_up(fine=([0] * 4, 0.5), short=([0] * 4, 0.5)).assign(coverage_se=0.01, coverage_replicates=200)
    summary["coverage"] = [0.95, 0.93, 0.96, 0.95, 0.95, 0.95, 0.92, 0.95]
    assert finding(summary)[1] == (
        "The intervals of fine reached their nominal coverage of 0.95, within Monte Carlo error. "
        "Intervals fell short of it for short, down to 0.920 (ρ = 0.5, active = 0)."
    )


def test_the_tables_are_over_all_and_by_design(made_up):
    summary = made_up(loose=([5, 5, 60, 5], 0.9), tight=([1, 4, 2, 3], [0, 0.6, 0, 0.2]))
    overall, parts = (table.frame() for table in comparison.tables(summary, ComparisonSpec("t")))
    assert overall.iloc[:, :4].to_numpy().tolist() == [
        ["tight", "held", "0.020 (0.010)", "0.400 (0.014)"],
        ["loose", "exceeded", "0.300 (0.032)", "0.900 (0.014)"],
    ]
    assert parts[["ρ", "method", "error rate"]].to_numpy().tolist() == [
        ["0", "loose", "held"],
        ["0", "tight", "held"],
        ["0.5", "tight", "held"],
        ["0.5", "loose", "exceeded"],
    ]


def test_the_figure_names_each_row_and_marks_the_best_that_held(made_up, unrendered):
    summary = made_up(loose=([5, 5, 60, 5], 0.9), tight=([1] * 4, [0, 0.6, 0, 0.2]), broken=([np.nan] * 4, np.nan))
    summary.loc[summary["method"] == "broken", "failures"] = 200
    (_,) = scoreboard.pictures(summary, ComparisonSpec("f"))
    fwer, _, power, by_design = unrendered[0].axes
    assert [label.get_text() for label in power.get_yticklabels()] == ["tight", "loose", "broken"]
    assert [text.get_text() for text in fwer.texts] == ["0.005", "0.300", "failed"]
    assert [text.get_text() for text in by_design.texts if text.get_weight() == "bold"] == ["0.900", "0.200"]


def test_each_level_has_its_own_comparison(made_up):
    summary = pd.concat([made_up(a=([9] * 4, 0.5)).assign(alpha=alpha) for alpha in (0.01, 0.05)], ignore_index=True)
    found = {c.name: c.level.table["verdict"].item() for c in comparison.comparisons(summary, ComparisonSpec("f"))}
    assert found == {"f_alpha_0.01": "exceeded", "f_alpha_0.05": "held"}


@pytest.mark.parametrize(("entry", "message"), [({"kind": "best"}, "comparison"), ({"by": ["method"]}, "neither")])
def test_a_wrong_comparison_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        parse_outputs(FigureSpec, [{"name": "f", "kind": "comparison"} | entry])


def test_many_methods_look_different_and_built_in_ones_always_the_same():
    names = ["mine", "stability", "confirmed", "posterior", "exact", "multisplit", "desparsified", "other", "exact†"]
    looks = style.looks(names)
    assert len({look["color"] for look in looks}) == len({look["marker"] for look in looks}) == 9
    assert looks[1:7] == [style.looks([name])[0] for name in names[1:7]]
    assert style.looks(["mine", "exact†"])[1] == looks[4]


@pytest.mark.parametrize("trials", [0, 1, 7, 200, 5400, 10**6])
def test_the_most_errors_that_pass_is_the_binomial_quantile(trials):
    levels = [0.04, 0.05 / 28]
    assert most_passing(levels, trials, 0.05).tolist() == binom.isf(levels, trials, 0.05).tolist()
