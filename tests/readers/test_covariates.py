import numpy as np
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.readers import read_dataset
from simstudy.readers.cleaning.covariates import covariate_matrix

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "age": RNG.normal(50, 10, 12).astype("float32").astype(float),
        "batch": list("CAB") * 4,
        "plate": pd.Categorical([10, 2, 2, 7] * 3, categories=[10, 7, 2, 99]),
        "treated": [True, False] * 6,
        "site": "here",
    }
)


def test_a_frame_gives_what_its_file_gives(tmp_path):
    FRAME.assign(x=RNG.normal(size=12)).to_csv(tmp_path / "a.csv", index=False)
    data = read_dataset(tmp_path / "a.csv", covariates=list(FRAME), categorical=["plate"])
    assert data.covariate_names == ["age", "batch=B", "batch=C", "plate=7", "plate=10", "treated=True"]
    np.testing.assert_array_equal(covariate_matrix(FRAME), data.covariates, strict=True)


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pd.Categorical, lambda cells: [[cell] for cell in cells]])
def test_one_column_of_text(form):
    assert covariate_matrix(form(list("CAB") * 2)).tolist() == [[0, 1], [0, 0], [1, 0]] * 2


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, pd.DataFrame, lambda values: values.astype(object)])
def test_numbers_pass_through(form):
    values = np.c_[RNG.normal(size=5), np.ones(5), [1, 2, np.nan, 4, 5]]
    np.testing.assert_array_equal(covariate_matrix(form(values)), values, strict=True)
    np.testing.assert_array_equal(covariate_matrix(form(values[:, 0])), values[:, :1], strict=True)


def test_no_covariates():
    assert covariate_matrix(None) is None
    assert covariate_matrix(FRAME[[]]).shape == (12, 0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a", None, "b", "a"], "row 2.*missing"),
        (["a", 1, "b", "a"], "'a' is not a number.*category"),
        ([[1, 2], [3]], "as many values"),
        (np.zeros((2, 2, 2)), "one row a sample"),
    ],
)
def test_refused(values, message):
    with pytest.raises(InputError, match=message):
        covariate_matrix(values)
