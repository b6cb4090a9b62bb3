"""Small studies and plug-in folders for the tests."""

from textwrap import dedent

import pandas as pd
from pandas.testing import assert_frame_equal

from simstudy import run_study
from simstudy.study.config.keys import GRID_KEYS

SMALL = "n=30 m=12 m1=2 Q=4 B=40 replicates=12 n_jobs=1"


def small(overrides="", out=None, config_dir=None, **keys):
    """In this process, which is quickest, unless `runner` says otherwise."""
    words = [word for word in f"{SMALL} runner=inline".split() if word.partition("=")[0] not in keys]
    return run_study(overrides=[*words, *overrides.split()], out=out, config_dir=config_dir, **keys)


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(text), encoding="utf-8")
    return folder


def plugin(folder, code, group="method", name="mine", parameters=""):
    """A config folder in which `name` is the function or class `name` of `code`."""
    files = {f"{name}_code.py": "import numpy as np\n" + dedent(code)}
    return write_files(folder / "conf", files | {f"{group}/{name}.yaml": f"_target_: {name}_code.{name}\n{parameters}"})


def assert_same_numbers(first, second):
    """Of two summaries or run folders, times aside."""
    tables = [each if isinstance(each, pd.DataFrame) else pd.read_csv(each / "summary.csv") for each in (first, second)]
    ordered = [table.sort_values(list(GRID_KEYS)).reset_index(drop=True) for table in tables]
    assert_frame_equal(*(table.loc[:, ~table.columns.str.contains("seconds")] for table in ordered), check_exact=True)
