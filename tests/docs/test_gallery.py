"""The five published studies in examples/, run small. Each report's first sentence must state the study's finding."""

import html
import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STUDIES = {
    "knockoffs": ("m1=20 replicates=60", r"\(FDR\) was held by knockoffs .*with a power of 0\.\d+"),
    "desparsified_lasso": ("m=100 replicates=60", r"the active coefficients too rarely .*inactive coefficients"),
    "best_subset": ("snr=0.09,3.52 replicates=50", r"cross: Lasso is lower at SNR = 0.09 .*best_subset at SNR = 3.52"),
    "survival": ("replicates=100", r"biased for exponential at truth.shape = 1.5 .*no clear bias for cox"),
    "sign_flips": ("n=800 replicates=500", r"type I error rate was held by flipping .*exceeded by parametric"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_published_study_shows_its_finding(name, tmp_path, monkeypatch):
    overrides, finding = STUDIES[name]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *overrides.split(), "runner=inline"])
    monkeypatch.setattr("simstudy.report.figures.style.render", lambda figure: {"png": b""})
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    page = html.unescape(Path("runs", name, "report.html").read_text("utf-8"))
    assert re.search(finding, page.partition("<p>")[2].partition("</p>")[0].partition(". ")[0])
    assert Path(f"{name}.png").exists()


def test_the_gallery_quotes_each_script_as_it_is():
    quoted = re.findall(r"```py\n(.*?)```", (ROOT / "docs" / "gallery.md").read_text("utf-8"), re.DOTALL)
    for name, code in zip(STUDIES, quoted, strict=True):
        assert code in (ROOT / "examples" / f"{name}.py").read_text("utf-8")
