"""Faults that any table can have, and ordinary tables that must not be taken to have them."""

import numpy as np
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.readers import read_dataset
from simstudy.readers.cleaning import numbers
from simstudy.readers.cleaning.id_spellings import make_names
from tests.readers.ordinary import ORDINARY, ordinary_table

N = 30
RNG = np.random.default_rng(0)
IDS = [f"s{i}" for i in range(N)]
GENES = pd.DataFrame(RNG.normal(8, 1, (N, 12)).round(3), index=pd.Index(IDS, name="sample")).add_prefix("g")
Y = RNG.normal(size=N).round(3)
FRAME = GENES.assign(y=Y)
NUMBERS, SHUFFLED = np.arange(101, 101 + N), RNG.permutation(N) + 101


@pytest.fixture
def read(save):
    def read(main, other=None, **options):
        other = None if other is None else save(other, "other.csv")
        return read_dataset(save(main), response_file=other, **{"response": "y", **options})

    return read


def noted(data, text):
    return any(text in note for note in data.notes)


def with_cells(value, column="g1", rows=("s3",), frame=FRAME):
    frame = frame.astype(object)
    frame.loc[list(rows), column] = value
    return frame


def joined(read, ours, theirs, **options):
    main = pd.DataFrame(ours).join(GENES.reset_index(drop=True)).to_csv(index=False)
    return read(main, pd.DataFrame(theirs).assign(y=Y)[::-1].to_csv(index=False), **options)


JOINS = {
    "same name": ({"subject": SHUFFLED, "sample": NUMBERS}, {"sample": NUMBERS}),
    "same name, in the response file": ({"sample": NUMBERS}, {"subject": SHUFFLED, "Sample ID": NUMBERS}),
    "same name, and a counter": ({"subject": SHUFFLED - 100, "sample": NUMBERS - 100}, {"sample": NUMBERS - 100}),
    "same name, beside a like one": ({"sample_no": SHUFFLED, "sample_id": NUMBERS}, {"sample_id": NUMBERS}),
    "same name, both text": ({"subject": IDS[::-1], "sample": IDS}, {"sample": IDS}),
    "text that matches once": ({"barcode": IDS}, {"patient": [f"p{i}" for i in range(N)], "specimen": IDS}),
    "each file's own row numbers": ({"id": range(N), "sample": IDS}, {"id": range(N)[::-1], "name": IDS}),
    "an index beside the ids": ({"": range(N), "mouse_id": SHUFFLED - 101}, {"": range(N)[::-1], "id": SHUFFLED - 101}),
    "two ids together": 2 * [{"subject": NUMBERS // 2, "visit_id": NUMBERS % 2}],
    "make.names, on some": ({"id": ["X1.a", "a.b", *IDS[2:]]}, {"id": ["1-a", "a b", *IDS[2:]]}),
    "paths in the response file": ({"id": IDS}, {"id": [rf"C:\runs\{name}.CEL.gz" for name in IDS]}),
    "paths through R": ({"id": [f"X.data.{k}.A.sorted.bam" for k in NUMBERS]}, {"id": [f"{k}-A" for k in NUMBERS]}),
}


@pytest.mark.parametrize("name", JOINS)
def test_joins(read, name):
    np.testing.assert_array_equal(joined(read, *JOINS[name], subject="none").y, Y)


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ({"subject": SHUFFLED, "sample": NUMBERS}, {"id": NUMBERS}, "unclear.*'subject', 'sample'.*'id'"),
        ({"subject": SHUFFLED, "sample": NUMBERS + 500}, {"id": NUMBERS}, "unclear"),
        ({"subject": IDS[::-1], "sample": IDS}, {"id": IDS}, "unclear"),
        ({"subject": SHUFFLED, "sample": NUMBERS}, {"subject": NUMBERS, "sample": NUMBERS}, "unclear"),
        ({"subject": SHUFFLED, "sample": NUMBERS + 500}, {"sample": NUMBERS}, "No sample id"),
        ({"sample": IDS, "subject": SHUFFLED // 2}, {"sample": IDS, "subject": NUMBERS // 2}, "has 'subject' '"),
        ({"id": ["a.b", *IDS[1:]]}, {"id": ["a-b", "a b", *IDS[2:]]}, "no row for 2 samples"),
        ({"id": [f"{i % 2}/s{i // 2}.bam" for i in range(N)]}, {"id": IDS}, "No sample id"),
        ({"id": [f"a/{name}.bam" for name in IDS]}, {"id": [f"b/{name}.bam" for name in IDS]}, "No sample id"),
    ],
)
def test_doubtful_joins_stop(read, ours, theirs, message):
    with pytest.raises(InputError, match=message):
        joined(read, ours, theirs)


def test_id_column_settles_a_join(read):
    data = joined(read, {"subject": SHUFFLED, "sample": NUMBERS}, {"id": NUMBERS}, id_column="sample")
    np.testing.assert_array_equal(data.y, Y)


def test_make_names_as_in_r():
    names = ["1a", "_b", ".5c", ".d", "e-f g", "é/h", "NA", "in", "ok_1", ""]
    assert list(map(make_names, names)) == ["X1a", "X_b", "X.5c", ".d", "e.f.g", "é.h", "NA.", "in.", "ok_1", "X"]


CODED = {
    "measurements": (FRAME.g1, [-9, -99, -999, -999.9, -9999, -666, 99, 999, 9999]),
    "z-scores": (Y, [-9, -99, 999]),
    "ages": (RNG.integers(18, 90, N), [-9, -99, 999]),
    "ratings": (RNG.integers(1, 6, N), [-9, 99]),
    "scores": (RNG.integers(-10, 11, N), [-99, 99]),
    "counts": (RNG.negative_binomial(1, 0.01, N), [-9, -999, 99999]),
}


@pytest.mark.parametrize("kind", CODED)
@pytest.mark.parametrize("role", ["y", "g1", "age"])
def test_codes_for_missing_values_stop(read, kind, role):
    values, codes = CODED[kind]
    frame = FRAME.assign(age=Y**2, near=RNG.normal(-9, 1, N).round()).assign(**{role: values})
    for code in codes:
        with pytest.raises(InputError, match=rf"'s3'.*'{role}'.*--missing {code};"):
            read(with_cells(code, role, frame=frame), covariates=["age"])


def test_other_codes(read):
    genotypes = FRAME.assign(g1=np.arange(N) % 3)
    with pytest.raises(InputError, match="--missing 9;"):
        read(with_cells(9, rows=IDS[:3], frame=genotypes))
    with pytest.raises(InputError, match="--missing -9;"):
        read(with_cells(-9, frame=genotypes), categorical=["g1"])
    with pytest.raises(InputError, match="--missing -888;"):
        read(with_cells([-999, -888], rows=IDS[:2]), missing=-999, drop_missing="samples")
    spare = pd.Series([*Y, -999], [*IDS, "spare"], name="y").to_frame()
    np.testing.assert_array_equal(read(GENES, spare).y, Y)


@pytest.mark.parametrize("bulk", [0, np.inf])
def test_declared_codes(read, monkeypatch, bulk):
    monkeypatch.setattr(numbers, "BULK_CELLS", bulk)
    frame = with_cells(["-999.0", "n.d."], rows=IDS[:2]).assign(site=["a", "b"] * 14 + ["N.D.", "-999"])
    data = read(frame, missing=[-999, "n.d."], drop_missing="samples", covariates=["site"])
    assert (data.samples, data.covariate_names) == (IDS[2:-2], ["site=b"])
    assert read(with_cells(-999), missing="none").X[3, 1] == -999


@pytest.mark.parametrize(
    "cell", ["", "NA", " 1.5 ", "−2", "1,5", "1,234.5", "inf", "nan(1)", "1_0", "0x1", "1e", "TRUE", "é"]
)
@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("transpose", [False, True])
def test_fast_path_leaves_odd_cells_to_the_careful_one(read, monkeypatch, cell, decimal, transpose):
    frame = with_cells(cell)
    text = (frame.T if transpose else frame).to_csv(sep=";").translate(str.maketrans("." + decimal, decimal + "."))
    outcomes = []
    for bulk in (0, np.inf):
        monkeypatch.setattr(numbers, "BULK_CELLS", bulk)
        try:
            data = read(text, transpose=transpose, drop_missing="samples")
            outcomes.append((data.X.tobytes(), data.notes))
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]


def test_fast_path_is_exact(read, monkeypatch):
    monkeypatch.setattr(numbers, "BULK_CELLS", 0)
    monkeypatch.delattr(numbers.NumberReader, "parse")
    values = RNG.normal(size=(50, 40)) * 10.0 ** RNG.integers(-300, 300, size=(50, 40))
    values[0, :3] = 5e-324, -0.0, 1.7976931348623157e308
    assert read(pd.DataFrame(values).add_prefix("v"), response=None).X.tobytes() == values.tobytes()


GENOTYPES = pd.DataFrame(RNG.binomial(2, 0.4, (N, 40)), index=FRAME.index).add_prefix("rs").assign(y=Y)
REPEATED = {
    "one, under its own id": FRAME.iloc[[*range(N), 4]],
    "one, under a new id": pd.concat([FRAME, FRAME[4:5].rename(index=str.upper)]),
    "one, in three columns": FRAME.iloc[[*range(N), 4], -4:].reset_index(drop=True),
    "one, with a new response": FRAME.iloc[[*range(N), 4]].reset_index(drop=True).assign(y=[*Y, 0.1]),
    "one, of genotypes": GENOTYPES.iloc[[*range(N), 4]].reset_index(drop=True),
    "many, of few genotypes": GENOTYPES.iloc[[*range(N), *range(4, N)], -5:].reset_index(drop=True),
    "many, of few genotypes and a binary response": GENOTYPES.assign(y=1 * (Y > 0))
    .iloc[[*range(N), *range(4, N)], -4:]
    .reset_index(drop=True),
    "the same id, of few genotypes": GENOTYPES.iloc[[*range(N), 4], -3:].assign(y=np.r_[:N, 4] % 2),
}


@pytest.mark.parametrize("name", REPEATED)
def test_repeated_samples_stop(read, name):
    frame = REPEATED[name]
    with pytest.raises(InputError, match=rf"row {N + 2} .*repeats row 6.*--allow-duplicate-samples"):
        read(frame)
    with pytest.raises(InputError, match=rf"column {N + 2} .*repeats column 6"):
        read(frame.T, transpose=True)
    assert len(read(frame, allow_duplicate_samples=True).y) == len(frame)


def test_replicates_of_a_design_are_only_noted(read):
    assert noted(read(pd.concat([GENOTYPES, GENOTYPES.assign(y=-Y)], ignore_index=True)), "treated as independent")


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(1000, 1060), marks=pytest.mark.slow)], ids=len)
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_tables_raise_no_alarm(read, kind, seeds):
    for seed in seeds:
        frame = ordinary_table(kind, seed)
        data = read(frame.T, transpose=True) if seed % 3 == 0 else read(frame)
        np.testing.assert_array_equal(np.c_[data.X, data.y], frame)


@pytest.mark.parametrize(("name", "values"), [("span", RNG.integers(500, 5000, 12)), ("frac_hg38", RNG.random(12))])
def test_annotation_under_an_unknown_name_stops(read, name, values):
    frame = GENES.T.assign(**{name: values})
    with pytest.raises(InputError, match=f"--ignore {name}"):
        read(frame, response=None, transpose=True)
    assert read(frame, response=None, transpose=True, ignore=[name]).samples == IDS


def test_annotation_that_only_fails_to_follow_the_genes_stops(read):
    counts = RNG.negative_binomial(2, 2 / (2 + RNG.lognormal(6, 2, 200)), (N, 200))
    frame = pd.DataFrame(counts.T, columns=IDS).rename(index="g{}".format).assign(span=RNG.integers(100, 900, 200))
    with pytest.raises(InputError, match="--ignore span"):
        read(frame, response=None, transpose=True)


@pytest.mark.parametrize("names", [[f"{'abc'[i % 3]}_{i}" for i in range(N)], [chr(1040 + i) for i in range(N)]])
def test_annotation_among_names_with_no_one_pattern(read, names):
    rng = np.random.default_rng(1)
    counts = rng.poisson(np.outer(rng.lognormal(4, 1, 50), [8, *rng.uniform(0.8, 1.2, N - 1)]))  # the first is deep
    frame = pd.DataFrame(counts, columns=names).rename(index="g{}".format)
    assert read(frame, response=None, transpose=True).samples == names
    frame.insert(1, "Span2", rng.integers(500, 5000, 50))
    with pytest.raises(InputError, match="--ignore Span2"):
        read(frame, response=None, transpose=True)


def test_a_sample_with_an_odd_name_is_a_sample(read):
    assert read(FRAME.rename(index={"s0": "control"}).T, transpose=True).samples[0] == "control"
    with pytest.raises(InputError, match="--ignore Total"):
        read(FRAME.rename(index={"s0": "Total"}).T, transpose=True)


@pytest.mark.parametrize("how", ["mean", "median"])
def test_imputing(read, how):
    holed = FRAME.mask((RNG.random(FRAME.shape) < 0.1) & (FRAME.columns != "y"))
    data = read(holed.assign(void=np.nan), impute=how)
    np.testing.assert_allclose(data.X, holed.fillna(holed.agg(how))[list(GENES)], rtol=1e-14)
    assert noted(data, f"Imputed {holed.isna().sum().sum()} missing values") and noted(data, "no values: 'void'")


def test_what_is_never_imputed(read):
    for frame in (with_cells("", "y"), with_cells("", "g0"), with_cells("-inf"), with_cells("", list(GENES)[1:])):
        with pytest.raises(InputError, match=r"'s3'.*--drop-missing samples"):
            read(frame, impute="mean", covariates=["g0"])
        assert "s3" not in read(frame, impute="mean", covariates=["g0"], drop_missing="samples").samples
    with pytest.raises(InputError, match="Choose one"):
        read(FRAME, impute="mean", drop_missing="variables")


def test_merging_variables(read):
    frame = FRAME.assign(g2=FRAME.g2 + 5).rename(columns={"g2": "g0", "g3": "g0", "g4": "", "g5": "---", "g6": "---"}).T
    mean, largest = (read(frame, transpose=True, repeated_variables=how) for how in ("mean", "largest"))
    assert mean.variables[:3] == largest.variables[:3] == ["g0", "g1", "g7"]
    np.testing.assert_allclose(mean.X[:, 0], (FRAME.g0 + FRAME.g2 + 5 + FRAME.g3) / 3)
    np.testing.assert_array_equal(largest.X[:, 0], FRAME.g2 + 5)


COUNTS = pd.DataFrame(RNG.poisson(RNG.lognormal(4, 2, 12), (N, 12)), GENES.index, GENES.columns).assign(y=Y)
NOTED = {
    "look like raw counts": (COUNTS, {}),
    "Strongly skewed: 1 variable ('g1')": (FRAME.assign(g1=np.exp(3 * Y)), {}),
    "their tests; consider taking logarithms": (FRAME.assign(g1=np.exp(3 * Y)), {}),
    "their tests; look at any": (FRAME.assign(g1=8 + np.exp(3 * (Y - Y.max()))), {}),
    "'c' has only 3 values, and is taken as a number": (FRAME.assign(c=np.arange(N) % 3 + 1), {"covariates": ["c"]}),
    "gross outlier: sample 's3' has 25": (with_cells(25, "y"), {}),
    "nearly all of 'c'": (FRAME.assign(c=FRAME.g0 - 2 * FRAME.g1), {"covariates": ["g0", "g1", "c"]}),
    "'c' is a rescaled copy of 'g1'. Such variables are identical": (FRAME.assign(c=32 - 1.8 * FRAME.g1), {}),
    "Each 'gene' was taken for a sample": (FRAME.rename_axis("gene"), {"response": None}),
}


@pytest.mark.parametrize("note", NOTED)
def test_notes(read, note):
    frame, options = NOTED[note]
    assert noted(read(frame, **options), note)


@pytest.mark.parametrize("frame", [FRAME, GENOTYPES])
def test_a_plain_table_gets_no_caution(read, frame):
    assert read(frame, covariates=list(frame)[:2]).notes == ["Took sample ids from data.csv, column 1 ('sample')."]
