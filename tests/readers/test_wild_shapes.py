"""One clean table in the layouts of real programs. Each is read as that table, at once or by following the advice."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.readers.advice import follow, offers, read, refusal

RNG = np.random.default_rng(0)
N, M = 24, 12
IDS = pd.Index([f"{group}_{k}" for group in ("wt", "ko") for k in range(1, 13)], name="sample")
CLEAN = pd.DataFrame(RNG.lognormal(RNG.normal(12, 2, M), 0.4, (N, M)).round(1), IDS).add_prefix("P")
RESPONSE = pd.Series(RNG.normal(size=N).round(3), IDS, name="y")
WITH_Y, BY_GENE = CLEAN.assign(y=RESPONSE), CLEAN.T.rename_axis("protein", axis=0).rename_axis(None, axis=1)
Y, T, OWN = "--response-file y.csv", "--transpose", "--response y"


@pytest.fixture(autouse=True)
def _in_folder(monkeypatch, tmp_path, save):
    monkeypatch.chdir(tmp_path)
    save(RESPONSE[::-1].to_csv(), "y.csv")


def whole(low, high):
    return RNG.integers(low, high, M)


def kinds(*patterns, **about):
    """The clean values under the first pattern, and counts under the others."""
    blocks = [BY_GENE, *(BY_GENE * 0 + RNG.integers(30, size=(M, N)) for _ in patterns[1:])]
    blocks = [block.rename(columns=pattern.format) for block, pattern in zip(blocks, patterns, strict=True)]
    return pd.concat([pd.DataFrame(about, BY_GENE.index), *blocks], axis=1).to_csv(sep="\t")


def below_header(text, *lines):
    header, _, rest = text.partition("\n")
    return "\n".join([header, *lines, rest])


def with_rows(frame, **rows):
    return pd.concat([frame, pd.DataFrame(rows).T.round(2)]).rename_axis(frame.index.name)


def stripped(frame):
    return "".join(line.rstrip(",") + "\n" for line in frame.to_csv().splitlines())


LONG = WITH_Y.reset_index().melt(["sample", "y"], var_name="Assay", value_name="NPX")
OLINK = LONG.assign(Panel="CVD", LOD=LONG.Assay.str[1:].astype(int) / 7, Plate=LONG["sample"].str[:2])
MAXQUANT = kinds(
    *("LFQ intensity {}", "Peptides {}", "Razor + unique peptides {}", "Sequence coverage {} [%]", "iBAQ {}"),
    **{"Fasta headers": "sp|x", "Peptides": whole(1, 50), "Mol. weight [kDa]": whole(9, 99) / 3, "id": range(M)},
    **{"Reverse": [""] * 11 + ["+"], "Peptide IDs": ["1;2", "3"] * 6, "iBAQ peptides": whole(1, 50)},
)
FRAGPIPE = kinds("{} Intensity", "{} MaxLFQ Intensity", "{} Spectral Count", **{"Combined Total Peptides": whole(1, 9)})
DIANN = kinds(r"D:\raw\2024_{}.raw", **{"Genes": ["A", "B", ""] * 4, "N.Sequences": whole(1, 40)})
DESEQ = kinds("{}", baseMean=BY_GENE.mean(axis=1), stat=RNG.normal(size=M), padj=RNG.random(M))
QUALTRICS = below_header(
    WITH_Y.to_csv(), ",".join(["Response ID", *["How much?"] * (M + 1)]), ",".join(['"{""ImportId"":""Q""}"'] * (M + 2))
)
AXIS = ",".join(["", *map(str, range(400, 400 + 2 * M, 2))])

# The file, its flags, and how the offer to follow begins, if it is refused.
SHAPES = {
    "MaxQuant": (MAXQUANT, f"{T} {Y}", '--samples "LFQ'),
    "MaxQuant, alone": (MAXQUANT, T, '--samples "LFQ'),
    "FragPipe": (FRAGPIPE, f"{T} {Y}", '--samples "* Intensity'),
    "FragPipe, alone": (FRAGPIPE, T, '--samples "* Intensity'),
    "two kinds with unknown names": (kinds("{}.a", "{}.b"), T, '--samples "*.a'),
    "a bare kind and another": (kinds("{}", "{}.Detection Pval"), f"{T} {Y}", None),
    "a bare kind and another, alone": (kinds("{}", "{}.Detection Pval"), T, '--samples "*"'),
    "DIA-NN": (DIANN, f"{T} {Y}", None),
    "DIA-NN, alone": (DIANN, T, "--samples"),
    "HUMAnN": (kinds("{}_Abundance-RPKs").replace("protein", "# Gene Family"), f"{T} {Y}", None),
    "DESeq2": (DESEQ, T, "--ignore"),
    "QIIME": ("# Constructed from biom file\n" + BY_GENE.assign(taxonomy="k__B; p__F").to_csv(), f"{T} {Y}", None),
    "lists in a column": (kinds("{}", sites=["1;2", "3", "4"] * 4), T, "--ignore"),
    "a column of sums": (kinds("{}", Gesamt=BY_GENE.sum(axis=1)), T, "--ignore"),
    "statistics": (with_rows(WITH_Y, **{k: WITH_Y.agg(k) for k in ("min", "max", "median", "std")}), OWN, "--ignore"),
    "describe()": (pd.concat([WITH_Y, WITH_Y.describe()]), OWN, "--ignore"),
    "means of groups": (kinds("{}", mean_wt=BY_GENE.iloc[:, :12].mean(axis=1)), T, "--ignore"),
    "an unnamed row of groups": (below_header(BY_GENE.to_csv(), ",a,b" * 12), f"{T} {Y}", "--ignore"),
    "mothur": (
        pd.concat([pd.DataFrame({"label": 0.03, "Group": IDS, "numOtus": M}, IDS), CLEAN], axis=1).to_csv(index=False),
        Y,
        None,
    ),
    "a mean on top": (with_rows(WITH_Y, Average=WITH_Y.mean()).iloc[np.r_[N, :N]], OWN, "--ignore"),
    "a mean with no label": (with_rows(WITH_Y, a=WITH_Y.mean(), b=WITH_Y.std()).to_csv(index=False), OWN, "--ignore"),
    "a mean below numbers": (
        with_rows(WITH_Y.reset_index(drop=True).rename_axis("no"), Mean=WITH_Y.mean()),
        OWN,
        "--i",
    ),
    "a total in both files": (with_rows(CLEAN, Total=CLEAN.sum()), Y, None),
    "detection limits at the foot": (with_rows(CLEAN, LOD=CLEAN.min() * 0.9), "", "--ignore"),
    "Qualtrics": (QUALTRICS, OWN, None),
    "units": (below_header(WITH_Y.to_csv(), "," + "mg/l," * M), OWN, None),
    "an axis with no label": (below_header(CLEAN.to_csv(), AXIS), "", "--ignore"),
    "an axis, and no ids": (below_header(CLEAN.to_csv(index=False), AXIS[1:]), "", "--ignore"),
    "Olink": (OLINK.to_csv(index=False, sep=";"), OWN, "--long Assay NPX"),
    "long, with a response file": (LONG.drop(columns="y").set_axis(["id", "k", "v"], axis=1), Y, "--long k v"),
    "long, with units": (below_header(LONG.to_csv(index=False), ",,,log2"), f"{OWN} --long Assay NPX", None),
    "spaces between thousands": (BY_GENE.map(lambda x: f"{x:_}".replace("_", "\xa0")), f"{T} {Y}", None),
    "long, with each row twice": (pd.concat([LONG, LONG]).to_csv(index=False), OWN, "--long"),
    "text columns": (WITH_Y.assign(arm=list("ab") * 12, seen=[f"May {k % 20}" for k in range(N)]), OWN, "--ignore"),
    "notes stripped": (stripped(WITH_Y.assign(remark=["ok", "", ""] * 8)), f"{OWN} --ignore remark", None),
    "row numbers": (CLEAN.rename_axis("line").reset_index().rename(lambda i: i + 1).to_csv(index_label=False), Y, None),
}


@pytest.mark.parametrize("name", SHAPES)
def test_read_as_the_clean_table(save, name):
    content, flags, start = SHAPES[name]
    line = f"{save(content).name} {flags}"
    data = follow(line, start) if start else read(line)
    np.testing.assert_array_equal(data.X, CLEAN)
    assert data.variables == list(CLEAN)
    if "--response" in flags:
        np.testing.assert_array_equal(data.y, RESPONSE)


TRAITS = RESPONSE.to_frame().assign(site=list("abc") * 8, lipID=RNG.random(N), cost="1,250")
RESPONSE_FILES = {
    "units": below_header(RESPONSE.to_csv(), ",kg"),
    "QIIME": below_header(TRAITS.rename_axis("#SampleID").to_csv(), "#q2:types,numeric,categorical,numeric,numeric"),
    "traits in rows": TRAITS.T.to_csv(),
    "a prefix": RESPONSE.rename("plate1-{}".format).rename("y").rename_axis("sample").to_csv(),
    "text in a spare row": RESPONSE.to_csv() + "wt_13,pending\n",
}


@pytest.mark.parametrize("name", RESPONSE_FILES)
def test_response_files(save, name):
    save(CLEAN), save(RESPONSE_FILES[name], "y.csv")
    np.testing.assert_array_equal(read(f"data.csv {Y} {OWN}").y, RESPONSE)


@pytest.mark.parametrize("ids", [[f"10317.{k:06}" for k in range(5, 5 + N)], list(map(str, RNG.permutation(N) + 900))])
def test_numbers_for_ids(save, ids):
    save(RESPONSE.set_axis(pd.Index(ids, name="line"))[::-1].to_csv(), "y.csv")
    save(CLEAN.set_axis(pd.Index(ids, name="line")).reset_index())
    np.testing.assert_array_equal(read(f"data.csv {Y}").y, RESPONSE)
    save(BY_GENE.round().astype(int).set_axis(ids, axis=1).rename_axis("Taxon"))
    np.testing.assert_array_equal(read(f"data.csv {T} {Y} --id-column line").y, RESPONSE)


def test_groups_are_not_kinds_of_column(save):
    save(BY_GENE)
    assert read(f"data.csv {T}").samples == list(IDS)
    save(RESPONSE.set_axis(pd.Index(range(1, N + 1), name="id")).to_csv(), "y.csv")
    assert not offers(refusal(f"data.csv {T} {Y}"))


def test_one_sign_alone_is_noted(save):
    save(CLEAN.mul([1000, *[1] * (N - 1)], axis=0).rename(index={"ko_3": "pool"}))
    notes = " ".join(read("data.csv").notes)
    assert "in most variables: 'wt_1'" in notes and "not named like the others: 'pool'" in notes


GENOTYPES = pd.DataFrame(RNG.binomial(2, 0.4, (N, 30)), IDS).add_prefix("rs")


@pytest.mark.parametrize("clean", [GENOTYPES, (GENOTYPES * 0.97).round(2), CLEAN], ids=["calls", "dosages", "amounts"])
def test_minus_one_is_missing_in_the_variables_alone(save, clean):
    holed, y = clean.mask(np.random.default_rng(1).random(clean.shape) < 0.04), np.arange(N) % 2 * 2 - 1
    save(holed.fillna(-1).assign(y=y).T)
    data = follow(f"data.csv {T} {OWN}", "--impute")
    np.testing.assert_allclose(np.c_[data.X, data.y], holed.fillna(holed.mean()).assign(y=y))


def test_all_words_and_all_codes_are_listed_at_once(save):
    for marks in (["n.d.", "---", "?"], [-999, -888, -999]):
        frame = WITH_Y.astype(object)
        frame.iloc[2, 0], frame.iloc[2, 5], frame.iloc[7, 3] = marks
        data = follow(f"{save(frame)} {OWN}", "--drop-missing")
        np.testing.assert_array_equal(np.c_[data.X, data.y], WITH_Y.drop(IDS[[2, 7]]))


def test_every_offer_for_missing_values_works(save):
    for holes in ([(0, 0)], [(0, M)], [(0, 0), (1, M)], [(i, i % M) for i in range(N)]):
        frame = WITH_Y.copy()
        for place in holes:
            frame.iloc[place] = np.nan
        found = offers(refusal(f"{save(frame)} {OWN}"))
        assert found and all(np.isfinite(read(f"data.csv {OWN} {offer}").X).all() for offer in found)


@pytest.mark.parametrize("cells", [["<LOD"], ["< 0,5"], ["BLQ"] * N, [">1000"], ["<0.5", "<0.25"] * 12])
def test_detection_limits(save, cells):
    line = f"{save(WITH_Y.assign(IL6=[*cells, *RNG.random(N)][:N]))} {OWN} --indicators"
    assert "detection limit" in refusal(line) and "--missing" not in refusal(line)
    np.testing.assert_array_equal(follow(line, "--ignore").X, CLEAN)


@pytest.mark.parametrize(
    "calls", [["AA", "AB", "BB"], ["A/A", "A/G", "G/G"], ["0/0", "0/1", "1/1"], ["CC", "CT", "TT"]]
)
def test_genotype_calls(save, calls):
    frame = GENOTYPES.map(calls.__getitem__)
    assert "genotype calls" in refusal(f"{save(frame)} {Y}")
    assert "genotype calls" in refusal(f"{save(frame.T)} {T} {Y}")


def test_categories_in_rows_with_numbers_and_gaps(save):
    stage, sex = ["1", "2", "3a", "3b"] * 6, ["", *["f", "m"] * 12][:N]
    save(WITH_Y.assign(stage=stage, sex=sex, age=["<30", "30-50", ">50"] * 8).T)
    data = follow(f"data.csv {T} {OWN} --drop-missing samples", "--indicators")
    assert data.variables[M:] == ["stage=2", "stage=3a", "stage=3b", "sex=m", "age=<30", "age=>50"]
    assert data.X[:3, M : M + 4].tolist() == [[1, 0, 0, 0], [0, 1, 0, 1], [0, 0, 1, 0]]


@pytest.mark.parametrize(("zero", "one"), [("no", "yes"), ("Healthy", "CRC"), ("WT", "KO"), ("F", "M"), ("N", "T")])
def test_two_groups(save, zero, one):
    save(RESPONSE.gt(0).map({False: zero, True: one}).to_csv(), "y.csv")
    data = read(f"{save(CLEAN)} {Y}")
    assert data.response_levels == (zero, one) and data.y.tolist() == RESPONSE.gt(0).tolist()


def test_a_misspelt_group_is_not_offered_as_missing(save):
    message = refusal(f"{save(CLEAN.assign(y=['CASE', *['control', 'case'] * 12][:N]))} {OWN}")
    assert "look alike" in message and "--missing" not in message


def test_sums_are_noted_only_if_they_add_up(save):
    strata = CLEAN.rename(columns={"P1": "P0|g__A", "P2": "P0|unclassified"})
    assert "sums of others" not in " ".join(read(f"{save(strata)}").notes)
    for frame in (strata.assign(P0=CLEAN.P1 + CLEAN.P2), CLEAN.assign(P0=CLEAN.iloc[:, 1:].sum(axis=1))):
        assert "sums of others ('P0')" in " ".join(read(f"{save(frame)}").notes)


def test_long_tables_with_visits_gaps_and_clashes(save):
    visits = LONG.assign(subject=LONG["sample"].str[3:], visit=LONG["sample"].str[:2]).drop(columns="sample")
    data = read(
        f"{save(visits[1:].to_csv(index=False))} {OWN} --long Assay NPX --subject subject --drop-missing samples"
    )
    np.testing.assert_array_equal(np.c_[data.X, data.y], WITH_Y[1:])
    assert len(set(data.subject)) == 12
    save(pd.concat([LONG, LONG[:1].assign(NPX=0)]).to_csv(index=False))
    assert "more than one 'NPX' for 'P0' in the sample 'wt_1'" in refusal(f"data.csv {OWN} --long Assay NPX")
    save(LONG.assign(y=LONG.NPX).to_csv(index=False))
    assert "'y' must have one value" in refusal(f"data.csv {OWN} --long Assay NPX")


FOREIGN = {
    "a VCF file": gzip.compress(b"##fileformat=VCFv4.3\n"),
    "a BCF file": gzip.compress(b"BCF\2\2\0"),
    "(.pgen)": b"\x6c\x1b\x10\0",
    "a HapMap file": "rs#\talleles\tchrom\tpos\n",
    "a BIOM file": '{"id": null, "format": "Biological Observation Matrix 1.0.0"}',
    "an h5ad file": b"\x89HDF\r\n\x1a\n\0\0encoding-type\0anndata",
    "an ARFF file": "\n@RELATION iris\n",
    "an SPSS file": b"$FL2@(#) SPSS DATA FILE\0",
    "a Stata file, but damaged": b"<stata_dta>\0",
    "a SAS file, but damaged": b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!",
    "an R file (rds or RData), but damaged": b"X\n\0\0\0\3\0",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_formats_are_named(save, name):
    message = refusal(str(save(FOREIGN[name])))
    assert name in message and "`" in message


def test_a_sas_transport_file():
    data, k = read(f"{Path(__file__).parent / 'cases' / 'small.xpt'} --response Y"), np.arange(12)
    np.testing.assert_array_equal(np.c_[data.X, data.y], np.c_[k % 3, k**2 / 4, k * 7 % 5])


def test_formats_that_libraries_read(save, tmp_path):
    import rdata
    from sklearn.datasets import dump_svmlight_file

    WITH_Y.to_stata(tmp_path / "a.dta")
    rdata.write_rds(tmp_path / "a.rds", frame := WITH_Y.reset_index(drop=True))
    rdata.write_rda(tmp_path / "a.RData", {"a": frame})
    dump_svmlight_file(CLEAN, RESPONSE, text := io.BytesIO(), zero_based=False)
    save(text.getvalue(), "a.svm")
    for line in (f"a.dta {OWN}", f"a.rds {OWN}", f"a.RData {OWN}", "a.svm --response label"):
        data = read(line)
        np.testing.assert_array_equal(np.c_[data.X, data.y], WITH_Y)
