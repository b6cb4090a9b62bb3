import sys

import pytest

from simstudy import InputError, check_plugin
from simstudy.plugins import r_bridge
from simstudy.study.config.hydra_io import ConfigFolders
from tests.studies import assert_same_numbers, plugin, small, write_files

BUILT_IN = [
    (group, name)
    for group in ("method", "selector", "design", "truth", "metric")
    for name in ConfigFolders([]).names(group)
]


@pytest.fixture
def r():
    try:
        r_bridge.RSelector("glmnet::glmnet")
    except InputError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(("group", "name"), BUILT_IN)
def test_every_built_in_keeps_the_contract(group, name, request, tmp_path):
    if name in ("glmnet", "riboflavin"):
        request.getfixturevalue("r" if name == "glmnet" else name)
    if name == "file":
        rows = (",".join(str((i * j * j) % 37 / 7) for j in range(1, 9)) for i in range(1, 31))
        name = str(write_files(tmp_path, {"x.csv": "\n".join(["a,b,c,d,e,f,g,h", *rows])}) / "x.csv")
    check_plugin(group, name)


@pytest.mark.parametrize(
    ("group", "code", "message"),
    [
        ("method", "def mine(X, y): return np.random.default_rng().random(X.shape[1])", "two results"),
        ("method", "def mine(X, y): return np.full(X.shape[1], 2.0)", "outside"),
        ("selector", "def mine(X, y): return [99]", "column indices"),
        ("selector", "def mine(X, y): return np.random.default_rng().choice(12, 4)", "two results"),
        ("design", "def mine(n, m, rng): return np.random.default_rng(0).normal(size=(n, m))", "same in every"),
        ("design", "def mine(n, m, rng): return rng.normal(size=(m, n))", "returned a"),
    ],
)
def test_the_contract_catches_breaches(tmp_path, group, code, message):
    with pytest.raises(InputError, match=message):
        check_plugin(group, "mine", plugin(tmp_path, code, group))


def test_a_class_gets_its_parameters(tmp_path):
    code = """
        class mine:
            def __init__(self, count): self.count = count
            def __call__(self, A, b, generator): return np.arange(A.shape[1]) // self.count / 12
    """
    folder = plugin(tmp_path, code, parameters="count: 3")
    assert small("method=mine method.count=2,3", config_dir=folder).summary["rejections"].tolist() == [2, 3]


def test_a_selector_that_takes_too_many_is_cut_back_and_counted(tmp_path):
    folder = plugin(tmp_path, "def mine(X, y): return np.ones(X.shape[1], bool)", "selector")
    row = small("selector=mine m=20 method=exact", config_dir=folder).summary.iloc[0]
    assert (row["truncated"], row["failures"]) == (1, 0)


def r_method(folder, body):
    text = f"_target_: simstudy.RMethod\nfunction: 'function(X, y, k) {body}'\nk: [1, 2]"
    return write_files(folder, {"method/in_r.yaml": text})


def test_r_sees_the_same_data_as_python(r, tmp_path):
    folder = plugin(tmp_path, "def mine(X, y): return np.exp(-(X.T @ y / 9) ** 2 * 2)")
    summary = small("method=mine,in_r", config_dir=r_method(folder, "exp(-(crossprod(X, y) / 9)^2 * k[2])")).summary
    assert summary["rejections"][0] == summary["rejections"][1] > 0
    assert summary["true_positives"][0] == summary["true_positives"][1]


def test_an_r_error_is_a_failure_row(r, tmp_path):
    result = small("method=in_r", config_dir=r_method(tmp_path, 'stop("no luck")'))
    assert "no luck" in result.failures["failure"].item()


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["local", "dask"])
def test_r_is_seeded_for_each_replicate_in_any_worker(r, tmp_path, runner):
    folder = r_method(tmp_path, "runif(ncol(X))")
    alone = small("method=in_r", config_dir=folder).summary
    assert alone["rejections_se"].item() > 0
    assert_same_numbers(alone, small(f"method=in_r n_jobs=2 runner={runner}", config_dir=folder).summary)


def test_without_r_the_bridge_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    for name in ("_start_r", "_prepare"):
        monkeypatch.setattr(r_bridge, name, getattr(r_bridge, name).__wrapped__)
    with pytest.raises(InputError, match="r-base-dev"):
        small("selector=glmnet")
