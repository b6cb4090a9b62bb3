"""Made-up data in the layouts of other programs, read through the command line's flags."""

from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy.cli import reading
from simstudy.errors import InputError
from simstudy.readers.gene_sets import read_gene_sets

CASES = Path(__file__).parent / "cases"
CLEAN, GENOTYPES = (pd.read_csv(CASES / name, index_col=0) for name in ("clean.csv", "clean_genotypes.csv"))


@pytest.fixture
def read(monkeypatch):
    monkeypatch.chdir(CASES)
    reading.add_data(parser := ArgumentParser())
    return lambda line: reading.read_data(parser.parse_args(line.split()))


READ = {
    "two_ids.csv --response-file two_ids_growth.csv": "column 2 ('sample') with two_ids_growth.csv",
    "htseq.tsv --response-file growth.csv": "'__no_feature'",
    "with_length.tsv --transpose --response growth": "'Length'",
    "plink.raw --response PHENOTYPE": "'PAT', 'MAT', 'SEX'",
    "plink_no_trait.raw --response-file plink.pheno": "'PHENOTYPE'",
    "series_matrix.txt --response growth": "a GEO series matrix",
    "v13.gct --response growth": "'rin'",
    "v12.gct --response-file growth.cls": "in the order of the samples",
    "cbio_expression.txt --response-file cbio_clinical.txt --response GROWTH": "'Entrez_Gene_Id'",
    "featurecounts.txt --response-file growth.csv": "'aligned/S01.bam' is 'S01'",
    "mangled.csv --transpose --response-file dashed_growth.csv": "'X1001.A' is '1001-A'",
    "zipped.zip --response growth": "from zipped.zip",
}


@pytest.mark.parametrize("line", READ)
def test_read_as_the_clean_file(read, line):
    expected = GENOTYPES if line.startswith("plink") else CLEAN
    for flag in [""] if line.startswith(("two_ids", "zipped")) else ["", " --transpose"]:
        data = read(line + flag)
        np.testing.assert_array_equal(np.c_[data.X, data.y], expected)
        assert data.variables == list(expected)[:-1]
        assert READ[line] in " ".join(data.notes)


def test_numbers_for_names(read):
    data = read("spectra.csv --response growth")
    np.testing.assert_array_equal(np.c_[data.X, data.y], CLEAN)
    assert (data.variables[0], data.notes) == ("900.5", [])


def test_repeated_genes(read):
    line = "repeated_genes.tsv --transpose --response-file growth.csv"
    with pytest.raises(InputError, match="--repeated-variables"):
        read(line)
    data = read(line + " --repeated-variables mean")
    shifts = np.c_[data.X, data.y] - CLEAN.to_numpy()  # the second rows differ by constants, which no test sees
    assert data.variables == list(CLEAN)[:-1] and (shifts == shifts[0]).all()


def test_coded_missing_value(read):
    with pytest.raises(InputError, match="--missing -999"):
        read("coded_missing.csv --response growth")
    kept = read("coded_missing.csv --response growth --missing none")
    coded = (np.c_[kept.X, kept.y] == -999).any(axis=1)
    data = read("coded_missing.csv --response growth --missing -999 --drop-missing samples")
    assert coded.any()
    np.testing.assert_array_equal(np.c_[data.X, data.y], CLEAN[~coded])


def test_pasted_twice(read):
    with pytest.raises(InputError, match=r"30 samples .* row 42 repeats row 2,.* row 71.*--allow-duplicate-samples"):
        read("pasted_twice.csv --response growth")
    assert len(read("pasted_twice.csv --response growth --allow-duplicate-samples").y) == 70


@pytest.mark.parametrize("name", ["sets.gmx", "quote.gmt"])
def test_gene_sets(name):
    sets = read_gene_sets(CASES / name, list(CLEAN)).sets
    assert {each.name: each.indices.tolist() for each in sets} == {
        "up": [0, 1, 2],
        "down": [11, 12],
        "idle": [19, 20, 21],
    }


def test_analysis_after_imputing(command, tmp_path):
    status, printed = command("analyze", CASES / "holes.csv", "--response growth --impute mean --out out")
    found = pd.read_csv(tmp_path / "out" / "variables.csv", index_col="variable")
    assert status == 0 and "Imputed" in printed
    assert sorted(found.index[found.rejected]) == ["GENE12", "GENE3"]


def test_a_study_takes_a_named_format_and_the_reading_keys(command):
    keys = "design.missing=[-999] design.impute=mean design.repeated_variables=mean design.allow_duplicate_samples=true"
    status, printed = command(f"run design={CASES / 'v13.gct'} {keys} method=multisplit replicates=1 Q=2 n_jobs=1")
    assert status == 0, printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("long.csv", "design.response=y design.long=[AssayID,NPX]"),
        ("text_columns.csv", "design.response=y design.indicators=true"),
        ("proteomics.txt", "design.samples=LFQ*"),
        ("subjects.csv", "design.response=y design.subject=subject design.event=none"),
    ],
)
def test_a_study_takes_the_keys_that_choose_cells(command, name, keys):
    status, printed = command(f"run design={CASES / 'wild' / name} {keys} method=multisplit replicates=1 Q=2 n_jobs=1")
    assert status == 0, printed
