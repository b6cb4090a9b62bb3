"""Runs each page's examples in order, as written, in an empty folder.

`sh` and `python` blocks run. A block whose first line is a comment with a file's name is saved as that file.
`console` blocks take too long, or need a cluster.
"""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
NEEDS = {"plugins.md": ["rpy2", "hidimstat"], "clusters.md": ["distributed"]}


def blocks(name):
    return re.findall(r"^```(sh|python|yaml|r)\n(.*?)^```", PAGES[name].read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name)])
def test_examples_run(name, tmp_path, request):
    if missing := [package for package in NEEDS.get(name, []) if not find_spec(package)]:
        pytest.skip(f"needs {missing}")
    for folder in ("examples", "results"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = ""  # A page's Python blocks build on each other.
    for language, text in blocks(name):
        if "riboflavin" in text:
            request.getfixturevalue("riboflavin")
        if saved := re.match(r"# ([\w/]+\.\w+)\n", text):
            (tmp_path / saved[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / saved[1]).write_text(text, "utf-8")
        elif language in ("sh", "python"):
            script += text * (language == "python")
            words = ["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", script]
            done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text("utf-8"))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_every_config_key_is_documented():
    from simstudy.study.config.keys import CONFIG_KEYS

    assert [key for key in CONFIG_KEYS if f"`{key}`" not in PAGES["config.md"].read_text("utf-8")] == []
