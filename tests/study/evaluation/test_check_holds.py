import numpy as np
import pytest

import simstudy as ss
from tests.studies import small


def one_in_ten_false(beta):
    """An FDR of 0.1, and an FWER of 1."""
    return ss.Result(selected=np.r_[np.flatnonzero(beta), np.flatnonzero(beta == 0)[0]])


def broken(X):
    raise RuntimeError


@pytest.mark.parametrize(
    ("keys", "status", "said"),
    [
        ({"error_rate": "fdr"}, 0, "FDR was at most 0.100, and these replicates rule out"),
        ({"error_rate": "fdr", "alpha": 0.05}, 1, "FDR exceeds the level"),
        ({"error_rate": "fwer"}, 1, "FWER exceeds the level, and reached 1.000"),
        ({"error_rate": "none"}, 2, "can be judged"),
        ({"method": broken}, 1, "failed in every replicate"),
        ({"method": lambda beta: beta != 0, "m1": 12}, 2, "can be judged"),
    ],
)
def test_it_follows_the_studys_error_rate(command, keys, status, said):
    small("", "run", **{"method": one_in_ten_false, "m1": 9, "alpha": 0.2, "replicates": 30} | keys)
    found, output = command("check run --holds")
    assert (found, said in output) == (status, True)


def test_a_check_needs_a_baseline_or_holds(command):
    status, output = command("check run")
    assert (status, "--against" in output, "--holds" in output) == (2, True, True)
