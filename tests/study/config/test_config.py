import pytest

from simstudy import InputError
from simstudy.study.config.loading import load_config
from simstudy.study.config.planning import plan_study
from tests.studies import plugin, write_files


def grid(overrides, study=None, config_dir=None):
    plan = plan_study(load_config(study, overrides.split(), config_dir))
    return [s.labels() | {"method": [method.name for method in own]} for s, own in plan.methods.items()]


@pytest.mark.parametrize("text", ["rho=0,0.5", "rho=[0,0.5]", "+rho=0,0.5", "rho=range(0,1,0.5)", "rho=0,0.5,0.50"])
def test_ways_to_write_an_axis(text):
    assert [cell["rho"] for cell in grid(text)] == [0, 0.5]


def test_the_default_is_the_papers_basic_scenario():
    (cell,) = grid("")
    wanted = {"design": "toeplitz", "n": 100, "m": 100, "rho": 0.5, "m1": 5, "snr": 4, "Q": 50, "B": 200, "size": 10}
    assert cell.items() >= (wanted | {"method": ["approximate", "exact", "multisplit"]}).items()


def test_a_float_that_is_whole_counts():
    assert grid("n=1e2")[0]["n"] == 100


@pytest.mark.parametrize(
    ("study", "cells"), [("approx_vs_exact", 12), ("approx_vs_multisplit", 88), ("oracle_vs_lasso", 140)]
)
def test_the_papers_grids(riboflavin, study, cells):
    assert len(grid("", study)) == cells


def test_an_override_narrows_a_study_with_blocks(riboflavin):
    cells = grid("n=70,150 rho=0.5 selector=lasso", "oracle_vs_lasso")
    assert [(c["design"], c["n"]) for c in cells] == [("toeplitz", 70), ("toeplitz", 150), ("riboflavin", 70)]


def test_axes_that_do_not_apply_make_no_duplicates(riboflavin):
    assert len(grid("design=riboflavin rho=0,0.5 m=100,1000")) == len(grid("m1=0 snr=1,4")) == 1


def test_toeplitz_studies_need_no_data(without_riboflavin):
    assert len(grid("design=toeplitz", "approx_vs_exact")) == 10
    with pytest.raises(InputError, match="SIMSTUDY_DATA"):
        grid("", "approx_vs_exact")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("rhoo=1", "Did you mean 'rho'"),
        ("height=1", "truth.height=VALUE"),
        ("+replicate=5", "Did you mean 'replicates'"),
        ("method=exat", "Did you mean 'exact'"),
        ("study=approx_vs_exat", "Did you mean 'approx_vs_exact'"),
        ("method.stepdown=false", "Did you mean 'step_down'"),
        ("rho=0,1", "rho=1"),
        ("m1=101", "m1=101"),
        ("n=100,20", "n=20.*Too many"),
        ("B=19", "B=19"),
        ("snr=0", "m1=0"),
        ("alpha=5", "between 0 and 1"),
        ("seed=1,2", "one value"),
        ("method=low_dimensional", "n ≥ m"),
        ("n=range(30,1000) m=range(10,100)", "limit is 10,000"),
        ("n=range(30,1000000000)", "limit"),
        ("n=1000000 m=1000000", "limit"),
        ("rho", "key=value"),
        ("rho=[0,", "Cannot read"),
    ],
)
def test_bad_input_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        grid(overrides)


def test_a_parameter_sweep_makes_labelled_methods():
    assert grid("method=exact,multisplit method.step_down=true,false")[0]["method"] == [
        "exact step_down=True",
        "exact step_down=False",
        "multisplit",
    ]


def test_a_users_study_wins_and_may_extend_a_built_in_one(tmp_path):
    files = {
        "study/robustness.yaml": "rho: 0.3",
        "study/mine.yaml": "# @package _global_\ndefaults: [approx_vs_exact, _self_]\ndesign: toeplitz\nrho: 0.1",
        "study/typo.yaml": "rh: 0.3",
    }
    folder = write_files(tmp_path / "é b", files)
    assert [cell["rho"] for cell in grid("", "robustness", folder)] == [0.3]
    assert [(cell["rho"], cell["Q"]) for cell in grid("", "mine", folder)] == [(0.1, 10), (0.1, 50)]
    with pytest.raises(InputError, match="Did you mean 'rho'"):
        grid("", "typo", folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "mine.yaml").write_bytes("title: Étude\r\nrho: 0.3\r\n".encode(encoding))
    if encoding == "cp1252":
        with pytest.raises(InputError, match="Save it as UTF-8"):
            load_config("mine", [], tmp_path)
    else:
        assert load_config("mine", [], tmp_path).title == "Étude"


def test_a_plugin_that_lacks_a_parameter_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="'penalty'"):
        grid("method=mine", config_dir=plugin(tmp_path, "def mine(X, y, rng, penalty): ..."))
