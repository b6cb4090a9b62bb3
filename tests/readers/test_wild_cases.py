"""Files as people have them. What is expected is worked out from each file with pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.readers.advice import follow, offers, read, refusal

Y = "--response-file y.csv"
SAMPLES = [f"S{i:02}" for i in range(1, 31)]


@pytest.fixture(autouse=True)
def _in_folder(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases" / "wild")


def table(name, **options):
    return pd.read_csv(name, **{"sep": "," if name.endswith("csv") else "\t", "index_col": 0, **options})


def assert_same(data, X, y=None):
    np.testing.assert_allclose(data.X, np.asarray(X, float), rtol=1e-12)
    if y is not None:
        np.testing.assert_allclose(data.y, np.asarray(y, float), rtol=1e-12)


def filled(frame):
    return frame.fillna(frame.mean())


def test_subjects():
    clean = table("subjects.csv")
    data = follow("subjects.csv --response y", "--subject subject")
    assert_same(data, clean.filter(like="v"), clean.y)
    assert (data.subject[:, None] == data.subject).tolist() == [list(clean.subject == each) for each in clean.subject]
    assert follow("subjects.csv --response y", "--subject none").subject is None


def test_minus_one():
    clean = table("minus_one.csv", na_values=-1)
    assert_same(follow(f"minus_one.csv {Y}", "--impute mean --missing -1"), filled(clean), table("y.csv").y)


def test_summary_rows():
    clean = table("summary_rows.csv")[:30]
    assert_same(follow("summary_rows.csv --response y", "--ignore Mean SD"), clean.drop(columns="y"), clean.y)


def test_long():
    rows = table("long.csv")
    data = follow("long.csv --response y", "--long AssayID NPX")
    assert_same(data, rows.pivot(columns="AssayID", values="NPX"), rows.y.groupby(level=0).first())
    assert (data.X.shape, data.samples) == ((30, 20), SAMPLES)


def test_annotation():
    clean = table("annotation.tsv").filter(like="Razor").T
    for start in ("--samples", "--ignore"):
        assert_same(follow("annotation.tsv --transpose", start), clean)
    assert_same(read(f"annotation.tsv --transpose {Y}"), clean, table("y.csv").y)


def test_second_header():
    assert_same(follow("second_header.csv", "--ignore wavenumber"), table("second_header.csv")[1:])


def test_clades():
    clean, data = table("clades.tsv", skiprows=1)[SAMPLES].T, read(f"clades.tsv --transpose {Y}")
    assert_same(data, clean)
    assert data.variables == list(clean) and "are sums of others" in " ".join(data.notes)


def test_text_response():
    clean, data = table("text_response.csv"), read("text_response.csv --response status")
    assert_same(data, clean.drop(columns="status"), clean.status == "case")
    assert data.response_levels == ("control", "case") and "1 for 'case'" in " ".join(data.notes)


def test_text_columns():
    line, clean = "text_columns.csv --response y", table("text_columns.csv").drop(columns="y")
    assert "'sex', 'smoker', 'site', 'stage', 'fasted'" in refusal(line)
    data, coded = follow(line, "--indicators"), pd.get_dummies(clean, prefix_sep="=", drop_first=True)
    assert sorted(data.variables) == sorted(coded) and data.X.shape == (30, 15)
    assert_same(data, coded[data.variables])
    assert_same(follow(line, "--ignore"), clean.filter(like="v"))
    assert follow(line, "--covariates").covariates.shape == (30, 7)


@pytest.mark.parametrize("kind", ["LFQ intensity", "Intensity", "Peptides"])
@pytest.mark.parametrize("response", [Y, ""])
def test_proteomics(kind, response):
    data = follow(f"proteomics.txt --transpose {response}", f'--samples "{kind} *"')
    assert_same(data, table("proteomics.txt").filter(regex=f"^{kind} S").T, table("y.csv").y if response else None)
    assert data.samples == SAMPLES


@pytest.mark.parametrize("flags", ["--drop-missing samples", "", '--samples "LFQ intensity *"'])
def test_text_in_columns_that_are_not_used(flags):
    data = read(f"proteomics.txt --transpose --response-file y_lfq.csv {flags}")
    assert_same(data, table("proteomics.txt").filter(like="LFQ").T, table("y_lfq.csv").y)


def test_short_rows(save):
    data = follow(f"short_rows.tsv --transpose {Y}", "--impute mean")
    assert_same(data, filled(table("short_rows.tsv").T))
    assert "6 rows of short_rows.tsv end early" in " ".join(data.notes)
    text = Path("short_rows.tsv").read_text()
    for cut in (text[:-30], text[:-150] + "\n"):
        assert "cut short" in refusal(f"{save(cut)} --transpose {Y} --impute mean")


def test_response_files():
    genes = table("genes.tsv").T
    data = read("genes.tsv --transpose --response-file types_row.tsv --response depth")
    assert_same(data, genes, table("types_row.tsv").depth[SAMPLES])
    data = read("genes.tsv --transpose --response-file turned_response.tsv --response trait1")
    assert_same(data, genes, table("turned_response.tsv").loc["trait1"])


def test_numeric_ids():
    clean, data = table("numeric_ids.csv").T, read("numeric_ids.csv --transpose --response-file numeric_ids_y.csv")
    assert_same(data, clean, table("numeric_ids_y.csv").y[clean.index.astype(int)])


def test_row_names():
    clean = table("row_names.tsv").set_index("taxa")
    assert_same(
        read("row_names.tsv --response-file row_names_y.tsv"), clean, table("row_names_y.tsv").height[clean.index]
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("below_limit.csv --response y", ["under a detection limit"]),
        ("letters.csv --response y", ["genotype calls", "A, H and B as 0, 1 and 2"]),
        (f"vcf.vcf --transpose {Y}", ["a VCF file", "plink2 --vcf"]),
        ("other_format.arff --response y", ["an ARFF file", "CSVSaver"]),
    ],
)
def test_what_no_flag_mends(line, words):
    message = refusal(line)
    assert all(word in message for word in words) and not offers(message)
