"""Studies whose plug-ins are Python objects."""

import functools
import importlib
import pickle
import subprocess
import sys
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_selection import SelectKBest, f_regression

import simstudy as ss
from simstudy.plugins.fingerprint import Fingerprint
from tests.studies import assert_same_numbers, small


def first(count):
    return lambda X, y: np.arange(X.shape[1]) < count


def defined(source, name="f", **variables):
    """As a notebook's cell would define it."""
    space = {"__name__": "__main__", "np": np, **variables}
    exec(dedent(source), space)
    return space[name]


def test_any_config_key_is_a_keyword():
    keys = {"rho": np.array([0, 0.5]), "Q": range(3, 5), "seed": np.int64(3), "method": ("exact",)}
    assert_same_numbers(small(**keys).summary, small("rho=0,0.5 Q=3,4 seed=3 method=exact").summary)
    with pytest.raises(ss.InputError, match="Did you mean 'replicates'"):
        ss.run_study(replicate=3)


def test_functions_are_named_and_told_apart():
    def fixed(X, y, count):
        return np.arange(X.shape[1]) < count

    summary = small(method=[first(1), first(2), functools.partial(fixed, count=3), {"four": first(4)}]).summary
    assert summary.set_index("method")["rejections"].to_dict() == {"lambda": 1, "lambda_2": 2, "fixed": 3, "four": 4}


def test_designs_and_selectors_may_be_objects():
    X = np.random.default_rng(0).normal(size=(30, 9))
    summary = small(
        design=X.tolist(), selector=[ss.LassoSelector(4), "lasso", SelectKBest(f_regression, k=3)], method="exact"
    ).summary
    assert summary[["design", "m", "failures"]].drop_duplicates().to_numpy().tolist() == [["matrix", 9, 0]]
    assert summary["rejections"][0] == summary["rejections"][1] > 0


def test_an_edit_outdates_only_that_functions_rows(tmp_path):
    def run(source, count=1):
        study = small(out=tmp_path, method={"mine": defined(source, count=count), "other": first(1)})
        return study.computed, study.summary["rejections"][0]

    source = "def f(X, y): return np.arange(12) < count"
    assert run(source) == (24, 1)
    assert run(f"\n\n# Moved down, with a comment.\n{source}") == (0, 1)
    assert run(source, count=2) == (12, 2)
    assert run(source.replace("<", "<=")) == (12, 2)


def test_an_edited_truth_or_metric_outdates_the_rows(tmp_path):
    def run(height, factor):
        def truth(X):
            return X[:, 0], height * np.eye(12)[0]

        study = small(out=tmp_path, method=first(1), truth=truth, metrics=[lambda beta: factor * beta.sum()])
        return study.computed, study.summary["lambda"].item()

    assert [run(1, 1), run(1, 1), run(2, 1), run(2, 3)] == [(12, 1), (0, 1), (12, 2), (12, 6)]


@pytest.mark.parametrize(
    "source",
    [
        "def f(): return VALUE",
        "def f(a=VALUE): ...",
        "def f(*, a=VALUE): ...",
        "f = (lambda a: lambda: a)(VALUE)",
        "def g(): return VALUE\ndef f(): return [g() + f() for _ in range(2)]",
        "import functools\n@functools.cache\ndef g(): return VALUE\ndef f(): return g()",
        "import contextlib\n@contextlib.contextmanager\ndef g(): yield VALUE\ndef f(): return g()",
        "import numba\n@numba.njit\ndef g(): return VALUE\ndef f(): return g()",
        "import functools\nf = functools.partial(max, VALUE)",
        "a = np.zeros(5000)\na[2500] = VALUE\ndef f(): return a",
        "import pandas as pd\na = pd.DataFrame({'x': ['a', 'b'], 'y': [0, VALUE]})\ndef f(): return a",
        "a = {'b': [{'c', 'd', VALUE}]}\ndef f(): return a",
        "import functools\ndef g(a): ...\nf = functools.update_wrapper(functools.partial(g, a=VALUE), g)",
        "import pandas as pd\na = pd.Categorical([0], [0, VALUE])\ndef f(): return a",
        "class A:\n    def __call__(self): return VALUE\nf = A()",
        "class A:\n    @property\n    def b(self): return VALUE\nf = A",
        "import types\nf = types.SimpleNamespace(a=VALUE).__repr__",
        "from sklearn.linear_model import Lasso\na = Lasso(VALUE)\ndef f(): return a",
    ],
)
def test_a_fingerprint_follows_all_that_a_function_uses(source):
    one, again, two = (Fingerprint(defined(source.replace("VALUE", value))).digest for value in "112")
    assert one == again != two


def test_scipys_distributions_draw_from_the_replicates_seed(tmp_path):
    def run(**keys):
        truth = defined("from scipy.stats import norm\ndef f(X): return norm.rvs(size=len(X)), 0 * X[0]")
        np.random.rand()  # noqa: NPY002
        return small(out=tmp_path, truth=truth, method=first(1), metrics=[lambda y: y[0]], **keys)

    run(replicates=4)
    extended = run(replicates=8)
    assert (extended.computed, extended.replicates["lambda"].nunique()) == (4, 8)
    assert not set(run(seed=1).replicates["lambda"]) & set(extended.replicates["lambda"])


def test_a_value_that_the_user_binds_is_kept():
    def truth(X, snr):
        return X[:, 0], snr * np.eye(12)[0]

    method = functools.partial(lambda X, y, alpha: ss.Result(extra={"seen": alpha}), alpha=2)
    summary = small(
        truth=[truth, functools.partial(truth, snr=9)], method=method, metrics={"total": lambda beta: beta.sum()}
    ).summary
    assert summary[["seen", "total"]].to_numpy().tolist() == [[2, 4], [2, 9]]


def test_a_module_counts_when_it_is_passed_on_and_can_be_reloaded_afterwards(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "my_settings.py").write_text("K = 1")
    module = importlib.import_module("my_settings")
    source = "def f(X, y):\n    import my_settings\n    return np.arange(12) < vars(module)['k'.upper()]"
    for count in (1, 4):
        module.K = count
        assert small(out=tmp_path / "out", method=defined(source, module=module)).summary["rejections"].item() == count
    (tmp_path / "my_settings.py").write_text("K = 77")
    assert importlib.reload(module).K == 77


SCRIPT = """
    import sys
    import numpy as np
    import helper
    import simstudy as ss

    helper.LEVEL = float(sys.argv[1])
    names = {"a", "b", "c"}

    def method(X, y, rng):
        from late import SCALE
        return helper.draw(X, rng) * len(names) * SCALE

    study = ss.run_study(out="out", method=method, m=10, replicates=6, n_jobs=1)  # with no guard for __main__
    print(study.computed, study.summary["rejections"].item())
"""


@pytest.mark.slow
def test_a_script_is_resumed_until_one_of_its_modules_changes(tmp_path):
    (tmp_path / "script.py").write_text(dedent(SCRIPT))
    (tmp_path / "helper.py").write_text("LEVEL = 0\ndef draw(X, rng): return 0 * X[0] + LEVEL")

    def run(level, scale=1):
        (tmp_path / "late.py").write_text(f"SCALE = {scale}")
        return subprocess.check_output([sys.executable, "-B", "script.py", level], cwd=tmp_path, text=True).split()

    assert [run("0.3"), run("0.3"), run("0.01"), run("0.01", 2)] == [
        ["6", "0.0"],
        ["0", "0.0"],
        ["6", "10.0"],
        ["6", "0.0"],
    ]


def test_the_replicates_are_what_the_summary_averages():
    study = pickle.loads(pickle.dumps(small("rho=0,0.5 method=exact,multisplit")))
    means = study.replicates.groupby(["rho", "method"])[["fwer", "power", "coverage"]].mean().reset_index()
    assert len(study.replicates) == 48
    pd.testing.assert_frame_equal(means, study.summary[list(means)])


def test_a_failure_is_replayed_with_its_traceback():
    def fragile(X, y):
        return 1 / int(y[0] < 1) * np.ones(12)

    study = small(method=fragile)
    with pytest.raises(ZeroDivisionError):
        study.replay()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": lambda X, y, gamma: None}, "'gamma' .* name one of: X, y, .* beta"),
        ({"truth": lambda X, beta: None}, "'beta' .* name one of: X, rng, .* Sigma"),
        ({"metrics": [lambda result, true: 0]}, "'true' .* name one of: result, beta"),
        ({"truth": lambda X: X[:, 0]}, r"must return \(y, beta\)"),
        ({"truth": lambda X: (X[0], X[:, 0])}, "30 responses and 12 coefficients"),
        ({"truth": lambda X: (X[:, 0] * np.nan, X[0])}, "needs X and y as finite numbers"),
        ({"metrics": {"fwer": lambda: 0}}, "another column"),
        ({"method": defined("def f(X, y): return G.random(12)", G=np.random.default_rng())}, "parameter `rng`"),
        ({"method": 3}, "function or the name of one"),
        ({"method": first(1), "method.count": print}, "functools.partial"),
        ({"method": (lambda held: lambda X, y: held)(i for i in ())}, "Cannot send"),
    ],
)
def test_a_bad_plugin_is_refused_before_any_work(keys, message, tmp_path):
    with pytest.raises(ss.InputError, match=message):
        small(out=tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_failures_are_announced(caplog):
    def broken(result):
        return result.selected.sum()

    small(method=["multisplit", lambda X: 1 / 0], metrics=[broken], replicates=2)
    assert "2 replicates failed" in caplog.text
    assert "The metric 'broken' failed" in caplog.text


def test_a_misspelt_keyword_with_a_function_is_named():
    with pytest.raises(ss.InputError, match="Did you mean 'method'"):
        ss.run_study(methods=[lambda X, y: X[0] > 0])


@pytest.mark.parametrize("name", ["summary", "replicates", "estimates", "performance"])
def test_each_entry_of_a_table_can_be_changed_alone(name):
    study = ss.run_study(method="approximate", n=30, m=12, m1=2, targets=[0], replicates=4, runner="inline")
    table = getattr(study, name)
    numbers = list(table.select_dtypes(float))
    for value, column in enumerate(numbers):
        table.loc[0, column] = value
    assert table.loc[0, numbers].tolist() == list(range(len(numbers)))
