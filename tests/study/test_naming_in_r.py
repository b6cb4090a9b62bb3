import numpy as np
import pandas as pd
import pytest

import simstudy as ss
from tests.studies import small, write_files

CODE = """function(X, y, rho, validation, targets, never, B = 1) {
  list(estimate = sum(X$arm == "a", na.rm = TRUE) + sum(is.na(X$age)) + ncol(y), se = rho + B,
       extra = list(rows = nrow(validation[[1]]), target = targets))
}"""


def design(n):
    return {"X": pd.DataFrame({"arm": ["a", None] * (n // 2), "age": np.nan})}


def truth(n):
    return {"y": np.ones((n, 2)), "beta": [0, 0], "validation": (np.ones((7, 2)), np.ones(7))}


@pytest.mark.parametrize("where", ["python", "yaml"])
def test_an_r_method_gets_what_it_names(tmp_path, where):
    try:
        method = ss.RMethod(CODE)
    except ss.InputError as error:
        if "R is not available" not in str(error):
            raise
        pytest.skip("needs R")
    write_files(tmp_path, {"method/mine.yaml": "_target_: simstudy.RMethod\nfunction: ${text:f.R}", "f.R": CODE})
    keys = {"design": design, "truth": truth, "rho": 0.25, "targets": [1], "replicates": 1}
    study = small(config_dir=tmp_path, method=method if where == "python" else "mine", **keys)
    assert study.estimates[["estimate", "se"]].to_numpy().tolist() == [[47, 1.25]]
    assert study.summary[["rows", "target"]].to_numpy().tolist() == [[7, 2]]
