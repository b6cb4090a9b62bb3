"""Each kind of addition needs only the files that docs/architecture.md names."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import simstudy.methods
from simstudy.study.config import hydra_io, loading
from tests.studies import SMALL, write_files

CODE = """
    import numpy as np

    def largest(X, y):
        return np.arange(X.shape[1]) == np.abs(np.corrcoef(X.T, y)[-1, :-1]).argmax()

    def first_only(X, rng):
        return X[:, 0] + 0.01 * rng.normal(size=len(X)), np.eye(X.shape[1])[0]

    def active(beta):
        return np.count_nonzero(beta)
"""


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """As if the package had one more module, and conf/ three more files."""
    shutil.copytree(hydra_io.BUILT_IN, tmp_path / "built_in")
    names = {"method": "largest", "truth": "first_only", "metric": "active"}
    files = {
        f"built_in/{group}/{name}.yaml": f"_target_: simstudy.methods.added.{name}" for group, name in names.items()
    }
    write_files(tmp_path, files | {"code/added.py": CODE})

    def extend():
        monkeypatch.setattr(hydra_io, "BUILT_IN", tmp_path / "built_in")
        monkeypatch.setattr(simstudy.methods, "__path__", [*simstudy.methods.__path__, str(tmp_path / "code")])
        forget()

    def forget():
        loading._built_in.cache_clear()
        loading.built_in_components.cache_clear()
        sys.modules.pop("simstudy.methods.added", None)

    yield extend
    forget()


def test_a_method_a_truth_and_a_metric(extended, command):
    extended()
    assert command("run", SMALL, "method=largest truth=first_only --out study")[0] == 0
    assert pd.read_csv("study/summary.csv")[["power", "fwer", "active"]].to_numpy().tolist() == [[1, 0, 1]]
    X = np.random.default_rng(0).normal(size=(30, 5))
    pd.DataFrame(X).add_prefix("g").assign(y=X[:, 3] + X[:, 0] / 9).to_csv("data.csv")
    assert "1 variable.\n  g3 is associated" in command("analyze data.csv --response y --method largest")[1]
    assert "largest: unsafe" in command("audit data.csv --method largest --m1 1 --replicates 60 --n-jobs 1")[1]


def test_a_folder_from_before_a_metric_still_opens_and_resumes(extended, command):
    command("run", SMALL, "method=exact --out study")
    extended()
    assert command("report study")[0] == 0
    assert "every replicate was already" in command("run", SMALL, "method=exact --out study")[1]
    assert pd.read_csv("study/summary.csv")["active_replicates"].item() == 0
