"""`lasso_cv` against R's cv.glmnet on the same folds."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.inference.lasso.cross_validation import lasso_cv
from tests.inference.problems import regression

NO_GLMNET = 42
# At its default threshold, glmnet stops short of the solution, and may keep a variable more or fewer.
SCRIPT = f"""
if (!requireNamespace("glmnet", quietly = TRUE)) quit(status = {NO_GLMNET})
for (name in commandArgs(TRUE)) {{
  data <- as.matrix(read.table(paste0(name, ".data")))
  folds <- as.matrix(read.table(paste0(name, ".folds")))
  write(file = paste0(name, ".beta"), apply(folds, 1, function(fold) {{
    used <- fold >= 0
    fit <- glmnet::cv.glmnet(data[used, -1], data[used, 1], foldid = fold[used] + 1, thresh = 1e-14)
    as.numeric(coef(fit, s = "lambda.1se"))[-1]
  }}), ncolumns = 1)
}}
"""
CASES = {  # n, m, noise
    "wide": (100, 150, 1),
    "tall": (100, 15, 1),
    "uneven_folds": (94, 60, 2),
    "tiny_folds": (44, 60, 0.5),
    "path_ends_early": (100, 60, 0.03),
    "noise": (80, 60, 100),
}


def problem(name):
    n, m, noise = CASES[name]
    fold = np.where(np.arange(n) < n // 2, np.arange(n) % 10, -1)
    return *regression(n, m, noise=noise), np.random.default_rng(0).permuted(np.tile(fold, (3, 1)), axis=1)


@pytest.fixture(scope="module")
def glmnet_folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    folder = tmp_path_factory.mktemp("glmnet")
    (folder / "cv.R").write_text(SCRIPT)
    for name in CASES:
        X, y, fold = problem(name)
        np.savetxt(folder / f"{name}.data", np.column_stack([y, X]))
        np.savetxt(folder / f"{name}.folds", fold, fmt="%d")
    run = subprocess.run(["Rscript", "cv.R", *CASES], cwd=folder, capture_output=True, text=True)
    if run.returncode == NO_GLMNET:
        pytest.skip("needs R's glmnet")
    assert run.returncode == 0, run.stderr
    return folder


@pytest.mark.parametrize("name", CASES)
def test_selections_and_coefficients_match_glmnet(glmnet_folder, name):
    X, y, fold = problem(name)
    beta = np.loadtxt(glmnet_folder / f"{name}.beta").reshape(len(fold), -1)
    expected = np.abs(beta) * [X[rows].std(axis=0) * np.sqrt(rows.sum()) for rows in fold >= 0]
    strength = lasso_cv(X, y, fold) * np.abs(y).max()
    assert_array_equal(strength > 0, expected > 1e-10)
    assert_allclose(strength, expected, atol=1e-4 * expected.max() + 1e-10)
