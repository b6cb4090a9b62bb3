"""Runs each page's examples in order, as written, in an empty folder.

`sh` and `python` blocks run. A block whose first line is a comment with a file's name is saved as that file.
A `text` block shows output of the block before it: each of its lines must begin a line that was printed, or be "...".
`console` blocks take too long, or need a cluster.
"""

import contextlib
import doctest
import io
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
NEEDS = {"plugins.md": ["rpy2", "hidimstat"], "clusters.md": ["distributed"]}


def blocks(name):
    return re.findall(
        r"^```(sh|python|yaml|r|text)\n(.*?)^```", PAGES[name].read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def squeezed(line):
    return " ".join(line.split())


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name)])
def test_examples_run(name, tmp_path, request, monkeypatch):
    if missing := [package for package in NEEDS.get(name, []) if not find_spec(package)]:
        pytest.skip(f"needs {missing}")
    for folder in ("examples", "results"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    monkeypatch.chdir(tmp_path)
    variables, printed = {"__name__": "__main__"}, []  # A page's Python blocks build on each other.
    for language, text in blocks(name):
        if "riboflavin" in text:
            request.getfixturevalue("riboflavin")
        if saved := re.match(r"# ([\w/]+\.\w+)\n", text):
            (tmp_path / saved[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / saved[1]).write_text(text, "utf-8")
        elif language == "text":
            for line in map(squeezed, text.splitlines()):
                assert line == "..." or any(each.startswith(line) for each in printed), "\n".join([line, *printed])
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(text, variables)
            printed = list(map(squeezed, output.getvalue().splitlines()))
        elif language == "sh":
            done = subprocess.run(["bash", "-ec", text], env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
            printed = list(map(squeezed, done.stdout.splitlines()))


@pytest.mark.slow
def test_the_first_study_has_true_coverage_and_the_same_numbers_on_any_runner(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    script, summaries = blocks("tutorial-study.md")[0][1], []
    for runner in ("n_jobs=1", "n_jobs=2", "runner='dask'"):
        variables = {"__name__": "__main__"}
        exec(script.replace("run_study(", f"run_study({runner}, "), variables)
        summaries.append(variables["study"].summary.filter(regex="^(?!.*seconds)"))
    for other in summaries[1:]:
        pd.testing.assert_frame_equal(other, summaries[0], check_exact=True)
    assert (abs(summaries[0]["coverage"] - 0.95) < 3 * summaries[0]["coverage_se"]).all()


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text("utf-8"))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_every_config_key_is_documented():
    from simstudy.study.config.keys import CONFIG_KEYS

    assert [key for key in CONFIG_KEYS if f"`{key}`" not in PAGES["config.md"].read_text("utf-8")] == []


@pytest.mark.parametrize("name", sorted({*simstudy.__all__} - {"InputError"}))
def test_a_public_docstring_has_its_sections_and_a_true_example(name, request):
    public = getattr(simstudy, name)
    if name == "load_riboflavin":
        request.getfixturevalue("riboflavin")
    sections = {
        "Examples",
        *["Parameters"] * (name != "load_riboflavin"),
        *["Returns"] * (not isinstance(public, type)),
    }
    assert sections <= set(re.findall(r"(\w+)\n *---", public.__doc__))
    if name in ("RMethod", "RSelector") and not find_spec("rpy2"):
        pytest.skip("needs rpy2")
    variables = {"np": np, **{each: getattr(simstudy, each) for each in simstudy.__all__}}
    example = doctest.DocTestParser().get_doctest(public.__doc__, variables, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
