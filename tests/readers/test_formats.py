"""What each format means by its codes and options, and what it refuses."""

import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.readers import read_dataset
from simstudy.readers.gene_sets import read_gene_sets
from tests.readers import layouts
from tests.readers.layouts import Study, text, zipped

S = Study.draw(1, "genotypes")
N = len(S.y)
GROUPS = np.arange(N) % 2
GCT, RAW, GEO = layouts.gct_with_cls(S)[0], layouts.plink_raw(S)[0], layouts.geo_ragged(S)[0]


@pytest.fixture
def read(save):
    def read(main, other=None, **options):
        return read_dataset(save(main, "main"), response_file=other and save(other, "other"), **options)

    return read


def cls(names, labels):
    return text([len(labels), len(names), 1], ["#", *names], labels, between=" ")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [(["wt", "ko"], GROUPS), (["ko", "wt"], 1 - GROUPS), ([1, 0], 1 - GROUPS), (["b", "a"], GROUPS)],
)
def test_two_classes(read, labels, expected):
    np.testing.assert_array_equal(read(GCT, cls(["wt", "ko"], [labels[k] for k in GROUPS])).y, expected)


def test_three_classes_serve_as_a_covariate(read):
    three = cls("abc", np.arange(N) % 3)
    with pytest.raises(InputError, match="3 groups"):
        read(GCT, three)
    data = read(layouts.gct_with_metadata(S)[0], three, response="growth", covariates=["class"])
    assert data.covariates[:3].tolist() == [[0, 0], [1, 0], [0, 1]]


def test_gct_descriptions_as_names_and_missing_metadata(read):
    gct = text(["#1.2"], S.X.T.shape, ["Name", "Description", *S.samples], *S.by_gene("ABC{}".format))
    assert read(gct, id_column="Description").variables[:2] == ["ABC0", "ABC1"]
    gct = layouts.gct_with_metadata(S)[0].replace(str(S.y[0]), "-666")
    np.testing.assert_array_equal(read(gct, response="growth", drop_missing="samples").y, S.y[1:])


def test_geo_traits(read):
    lines = [
        (1, [f"{S.genes[0]}: {['normal', 'tumour'][k]}" for k in GROUPS]),
        (1, [f"Age={i} years" for i in range(N)]),
    ]
    body = S.by_gene()
    body[1][3] = "null"
    series = layouts.series_lines(S, lines, body)
    data = read(series, response=S.genes[0], covariates=["age"], ignore=[S.samples[0]], drop_missing="variables")
    np.testing.assert_array_equal(np.c_[data.y, data.covariates], np.c_[GROUPS, range(N)][1:])
    np.testing.assert_array_equal(data.X, np.delete(S.X[1:], 1, axis=1))
    assert "as 0 for 'normal' and 1 for 'tumour'" in " ".join(data.notes)
    with pytest.raises(InputError, match=rf"'age'.*'{S.samples[0]}'.*missing \({(N + 1) // 2} such"):
        read(GEO, response="growth", covariates=["age"])


def test_geo_traits_follow_their_accessions(read):
    swapped = GEO.replace(
        f'"ID_REF"\t"{S.samples[0]}"\t"{S.samples[1]}"', f'"ID_REF"\t"{S.samples[1]}"\t"{S.samples[0]}"'
    )
    assert read(swapped, response="growth").y[:3].tolist() == S.y[[1, 0, 2]].tolist()


def test_plink_case_control_coding(read):
    status = [0, -9, *(GROUPS[2:] + 1)]
    raw = layouts.raw(S, str, status, " ")
    with pytest.raises(InputError, match=r"'0' marks a missing value in PLINK .*2 such.*--missing none"):
        read(raw, response="PHENOTYPE")
    assert read(raw, response="PHENOTYPE", drop_missing="samples").y.tolist() == status[2:]
    assert read(raw, response="PHENOTYPE", missing="none").y.tolist() == status
    assert read(layouts.raw(S, str, GROUPS, " "), response="PHENOTYPE").y.tolist() == GROUPS.tolist()


def test_plink_covariates(read):
    cov = text(["FID", "IID", "children"], *([i + 1, name, i % 3] for i, name in enumerate(S.samples)))
    assert read(RAW, cov, response="PHENOTYPE", covariates=["children"]).covariates[:3, 0].tolist() == [0, 1, 2]
    with pytest.raises(InputError, match=r"'SEX'.*'0' marks a missing value"):
        read(RAW, response="PHENOTYPE", covariates=["SEX"])


def test_plink_ids_that_repeat_between_families(read):
    ids = [(i // 2 + 1, i % 2 + 1) for i in range(N)]
    raw = text(RAW.split()[: 6 + len(S.genes)], *([*pair, 0, 0, 1, -9, *x] for pair, x in zip(ids, S.X, strict=True)))
    data = read(raw, text(*reversed([[*pair, y] for pair, y in zip(ids, S.y, strict=True)])))
    assert data.y.tolist() == S.y.tolist() and data.samples[:3] == ["1_1", "1_2", "2_1"]


def test_plink_numbers_are_matched_by_individual(read):
    rows = list(zip(range(N, 0, -1), np.roll(range(1, N + 1), 3), S.y, strict=True))
    main = text(["sample", *S.genes], *([row[1], *x] for row, x in zip(rows, S.X, strict=True)))
    assert read(main, text(["FID", "IID", "y"], *rows[::-1])).y.tolist() == S.y.tolist()
    with pytest.raises(InputError, match="No sample id"):  # a family alone identifies no one
        read(RAW, text(["FID", "IID", "y"], *([i + 1, f"other{i}", y] for i, y in enumerate(S.y))))


def test_ids_in_a_header_may_differ_in_case(read):
    data = read(GCT.replace("GSM", "gsm"), layouts.growth(S))
    assert data.y.tolist() == S.y.tolist() and "in either case" in " ".join(data.notes)


def test_plink_dominance_and_variant_names(read):
    data = read(RAW.replace(S.genes[1], "rs1_HET"), response="PHENOTYPE")
    assert data.variables[1] == "rs1_HET" and "1 _HET column" in " ".join(data.notes)
    traw = (
        layouts.traw(S, 0)
        .replace(f"{S.genes[0]}\t", ".\t")
        .replace(f"{S.genes[1]}\t0\t937\tA", f"{S.genes[2]}\t0\t937\tC")
    )
    assert read(traw).variables[:3] == ["1:900", f"{S.genes[2]}_C", f"{S.genes[2]}_A"]


def test_cbioportal_names_and_missing_values(read):
    data = text(["Hugo_Symbol", "Entrez_Gene_Id", *S.samples], *S.by_gene(layouts.length)).replace(
        f"\n{S.genes[1]}\t", "\n\t"
    )
    status = ["[Not Available]", *(["0:LIVING", "1:DECEASED"][k] for k in GROUPS[1:])]
    clinical = layouts.clinical(["SAMPLE_ID", "OS_STATUS"], zip(S.samples, status, strict=True))
    data = read(data, clinical, drop_missing="samples")
    assert data.variables[:2] == [S.genes[0], "937"] and data.y.tolist() == GROUPS[1:].tolist()


@pytest.mark.parametrize("ids", [["gene_id", "gene_name"], ["Hugo_Symbol", "Entrez_Gene_Id"]])
def test_genes_may_be_the_observations(read, ids):
    rows = ([name, i + 70, *x, y] for i, (name, x, y) in enumerate(zip(S.samples, S.X, S.y, strict=True)))
    np.testing.assert_array_equal(read(text([*ids, *S.genes, "y"], *rows), response="y").X, S.X)


REFUSED = {
    "is incomplete: GEO": (GEO.rpartition("!")[0], None),
    "rows of values, but row 10 says": (GEO.replace(GEO.splitlines()[-2] + "\n", ""), None),
    "several GEO tables": (GEO + GEO, None),
    "this file as --response-file": (layouts.geo_sequencing(S)[1], None),
    "a SOFT file": ("^SERIES = GSE1\n^SAMPLE = GSM1\n", None),
    "announces .* variables": (GCT.replace(GCT.splitlines()[-1], ""), None),
    "not a whole GCT file": ("#1.3\n", None),
    "Give it with --response-file": (cls("ab", GROUPS), None),
    f"has {N - 1} values, but main has {N} samples": (GCT, cls("ab", GROUPS[1:])),
    f"announces {N} samples in 2 classes": (GCT, cls("ab", GROUPS)[:-4]),
    "is incomplete: each #name": (GCT, "#numeric\n#growth\n"),
    "does not line up": (RAW.replace(f" {S.genes[0]}", "", 1), None),
    "PLINK's binary format": (b"\x6c\x1b\x01\xff\0", None),
    "Salmon's output for one sample": ("Name\tLength\tEffectiveLength\tTPM\tNumReads\nT1\t9\t8\t1\t2\n", None),
    "a row for each gene in each sample": ("Hugo_Symbol\tSample_Id\tValue\nTP53\tS1\t2\n", None),
    r"holds 2 files \('a.csv', 'b.csv'\)": (zipped({"a.csv": "1", "b.csv": "2"}), None),
    "no table in it": (zipped({}), None),
    "damaged or unsupported zip": (zipped({"a.csv": RAW}).replace(zipped({"a.csv": RAW})[60:70], bytes(10)), None),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(*REFUSED[message])


SETS = {
    "sets.txt": "a\tb\tc\nna\thttp://b\tThe third\nG1\tG3\tzz\nG2\t\tG1\n\t\tG4\n",
    "from_excel.csv": "a,b,c\n,,\nG1,G3,zz\nG2,NA,G1\nNA,NA,G4\n",
    "undescribed.txt": "a\tb\tc\nG1\tG3\tG1\nG2\t\tG4\n",
    "titled.GMX": "My sets\na\tb\tc\nna\tna\tna\nG1\tG3\tG1\nG2\t\tG4\n",
    "misnamed.gmx": "a\tna\tG1\tG2\nb\tna\tG3\nc\tna\tG1\tG4\n",
    "quotes.gmt": 'a\t"5 prime\tG1\tG2\nb\t3 prime"\tG3\nc\t"x" y\tG1\tG4\n',
    "sets.zip": zipped({"sets.gmx": "a\tb\tc\nna\tna\tna\nG1\tG3\tG1\nG2\t\tG4\n"}),
}
GENES = ["G1", "G2", "G3", "G4"]


def members(path):
    return {each.name: each.indices.tolist() for each in read_gene_sets(path, GENES).sets}


@pytest.mark.parametrize("name", SETS)
def test_gene_sets(save, name):
    assert members(save(SETS[name], name)) == {"a": [0, 1], "b": [2], "c": [0, 3]}


def test_narrow_gmx_and_its_look_alikes(save):
    assert members(save("a\tb\nna\tna\nG1\tG3\nG2\n", "two.txt")) == {"a": [0, 1], "b": [2]}
    assert members(save("a\nna\nG1\nG2\n", "one.gmx")) == {"a": [0, 1]}
    assert members(save("G1\tna\tG2\nG2\tna\tG1\nG3\tna\tG4\n", "targets.txt")) == {"G1": [1], "G2": [0], "G3": [3]}
    assert members(save("G1\tG2\nG1\tG3\nG2\tG4\nG3\tG1\n", "pairs.txt")) == {"G1": [1, 2], "G2": [3], "G3": [0]}
    with pytest.raises(InputError, match="column 3: the set 'a' appears again"):
        members(save(SETS["sets.txt"].replace("\tc\n", "\ta\n")))
