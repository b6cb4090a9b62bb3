"""The HTML pages, in a real browser."""

import os
import shutil

import pandas as pd
import pytest

from simstudy.report.pages.page import Page, Section, as_html
from tests.inference.problems import regression
from tests.studies import SMALL, write_files

webdriver = pytest.importorskip("selenium.webdriver")
HOSTILE = "<img src=x onerror=document.title=1>"
QUIET = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    as_root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in [*QUIET.split(), "disable-sync", "host-resolver-rules=MAP * ~NOTFOUND", *as_root]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def open_alone(browser, page, tmp_path):
    """Away from its folder, the page must show its pictures and ask for nothing."""
    (tmp_path / "alone").mkdir()
    browser.get((tmp_path / page).rename(tmp_path / "alone" / "report.html").as_uri())
    widths = browser.execute_script("return [...document.images].map(image => image.naturalWidth)")
    assert widths
    assert min(widths) > 500
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
    return browser.find_element("tag name", "body").text


@pytest.mark.slow
def test_a_studys_page_sorts_its_summary(browser, command, tmp_path):
    write_files(tmp_path, {"conf/study/mine.yaml": f"title: '{HOSTILE}'\nsnr: [4, 16, 0.5]"})
    command("run study=mine", SMALL, "--config-dir conf --out out")
    text = open_alone(browser, "out/report.html", tmp_path)
    assert all(part in text for part in (HOSTILE, "Paired differences", "No replicate failed", "Config", "numpy"))
    table = browser.find_element("css selector", "table.sortable")
    for expected in (["0.5", "4", "16"], ["16", "4", "0.5"]):
        table.find_element("xpath", ".//button[text()='snr']").click()
        assert [cell.text for cell in table.find_elements("css selector", "td:first-child")][::3] == expected


def test_a_table_sorts_estimates_as_numbers_and_filters(browser, tmp_path):
    estimates = ["-0.5 (0.1)", "-0.25 (0.1)", "0.125 (0.1)", "0.5 (0.1) of 7", "1e+03 (20)", "inf", "failed", ""]
    rows = pd.DataFrame({"m": [100, 1000] * 4, "method": ["a"] * 4 + ["b†"] * 4, "bias": estimates})
    page = Page("Title", [Section("Rows", rows=rows.sample(frac=1, random_state=0))])
    (tmp_path / "page.html").write_text(as_html(page), encoding="utf-8")
    browser.get((tmp_path / "page.html").as_uri())

    def shown():
        return [cell.text for cell in browser.find_elements("css selector", "tr:not([hidden]) td:last-child")]

    browser.find_element("xpath", "//button[text()='bias']").click()
    assert shown() == estimates
    box = browser.find_element("tag name", "input")
    box.send_keys("m=100 method=B")
    assert shown() == ["1e+03 (20)", "failed"]
    box.send_keys(" fail")
    assert (shown(), browser.find_element("tag name", "output").text) == (["failed"], "1 of 8 rows")


@pytest.mark.parametrize(
    ("words", "part"), [("analyze", HOSTILE), ("audit --replicates 60 --m1 2 --n-jobs 1", "theorem")]
)
def test_the_pages_of_analyze_and_audit(browser, command, tmp_path, words, part):
    X, y = regression(40, 8)
    pd.DataFrame(X, columns=[HOSTILE, *"abcdefg"]).assign(y=y).to_csv("data.csv")
    assert command(words, "--response y -Q 4 -B 40 --out out data.csv")[0] == 0
    assert part in open_alone(browser, "out/report.html", tmp_path)
