import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.readers import read_dataset
from simstudy.readers.text import limits

N = 12
VALUES = np.random.default_rng(0).normal(size=(N, 4))
Y, X = VALUES[:, 0], VALUES[:, 1:]
NAMES = ["gène", "b", "c"]
IDS = [f"s{i}" for i in range(N)]
FRAME = pd.DataFrame(VALUES, index=pd.Index(IDS, name="sample"), columns=["Yield", *NAMES])
CSV = FRAME.to_csv(lineterminator="\n")
BARE = FRAME.to_csv(lineterminator="\n", index=False)
EUROPEAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(save):
    return lambda content, **options: read_dataset(save(content), **{"response": "Yield", **options})


def assert_clean(data, samples=IDS):
    np.testing.assert_array_equal(data.X, X, strict=True)
    np.testing.assert_array_equal(data.y, Y, strict=True)
    assert data.X.flags.c_contiguous
    assert (data.variables, data.samples, data.response) == (NAMES, samples, "Yield")


def noted(data, text):
    return any(text in note for note in data.notes)


def with_cell(value, column="b", frame=FRAME):
    frame = frame.astype(object)
    frame.loc["s3", column] = value
    return frame


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


FORMS = {
    "csv": CSV,
    "tsv": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", " "),
    "gzip": gzip.compress(CSV.encode()),
    "tsv gzip": gzip.compress(CSV.replace(",", "\t").encode()),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "cp1252": CSV.encode("cp1252"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "sep line": "sep=;\n" + EUROPEAN,
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "blank rows": "\n" + CSV.replace("\ns5", "\n\n,,,,\n  \ns5") + ",,,,\n",
    "title": "Yields, 2024\nSecond try,,,,\n\n" + CSV,
    "comments": "# a, b, c, d, e\n# made today\n" + CSV.replace("\ns5", "\n# new plate\ns5"),
    "commented header": "#" + CSV,
    "padded": CSV.replace(",", " , "),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "typographic minus": CSV.replace("-", "−"),
    "R write.csv": CSV.replace("sample", '""'),
    "R write.table": CSV.replace("sample,", "").replace(",", "\t"),
    "pandas twice": CSV.replace("sample", "Unnamed: 0"),
    "index and ids": FRAME.reset_index().to_csv(),
    "other id name": CSV.replace("sample", "strain"),
    "ids last": FRAME.assign(strain=IDS).to_csv(index=False),
    "parquet": FRAME.to_parquet(),
    "parquet unnamed index": FRAME.rename_axis(None).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_as_the_clean_file(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    "content",
    [
        FRAME.T.to_csv(),
        FRAME.T.to_csv(index_label=False, sep="\t"),
        FRAME.T.to_csv(index_label="gene", sep=";", decimal=","),
        FRAME.T.reset_index(names="probe").to_csv(),
        FRAME.T.assign(description=["one", "two", "three", "four"]).to_csv(),
        FRAME.T.to_parquet(),
    ],
    ids=range(6),
)
def test_genes_in_rows(read, content):
    assert_clean(read(content, transpose=True))


def test_transposed_covariates_annotations_and_places(read):
    frame = FRAME.assign(batch=list("AB") * 6)[["batch", *FRAME]].T.assign(length=[0, 0, 5, 7, 7])
    data = read(frame.to_csv(index_label=False), transpose=True, covariates=["batch"], ignore=["length"])
    assert_clean(data)
    assert data.covariates[:, 0].tolist() == [0, 1] * 6
    with pytest.raises(InputError, match=r"row 4 \('b'\), column 5 \('s3'\)"):
        read(with_cell("x").T, transpose=True)
    with pytest.raises(InputError, match="give --transpose"):
        read(FRAME.T)


def test_without_ids_or_response(read):
    data = read(BARE)
    assert_clean(data, [str(i + 1) for i in range(N)])
    assert (data.notes, data.covariates.shape) == ([], (N, 0))
    data = read(pd.DataFrame(X).to_csv(index=False), response=None)
    assert (data.y, data.response, data.variables) == (None, None, ["0", "1", "2"])
    np.testing.assert_array_equal(data.X, X)


def test_response_name_in_another_case_or_spacing(read):
    assert_clean(read(CSV.replace("Yield", " Yield "), response="YIELD "))
    assert read(CSV.replace(",b,", ",yield,")).variables == ["gène", "yield", "c"]


def test_assumptions_are_noted(read):
    data = read(("Report\n" + CSV).encode("cp1252"))
    assert noted(data, "Windows-1252") and noted(data, "'Report'") and noted(data, "column 1 ('sample')")
    assert read(CSV.replace("gène", "ген").encode("cp1251"), encoding="cp1251").variables[0] == "ген"


@pytest.mark.parametrize("write", ["to_csv", "to_parquet"])
def test_floats_round_trip_bit_for_bit(read, write):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(50, 40)) * 10.0 ** rng.integers(-300, 300, size=(50, 40))
    values[0, :3] = 5e-324, -0.0, 1.7976931348623157e308
    content = getattr(pd.DataFrame(values).add_prefix("v"), write)()
    assert read(content, response=None).X.tobytes() == values.tobytes()


@pytest.mark.parametrize("transpose", [False, True])
def test_names_stay_text(read, transpose):
    names, ids = ["=1+1", "NA", "007", "<b>"], ["NA", "1e3", *(f"00{i}" for i in range(10))]
    frame = pd.DataFrame(VALUES, index=ids, columns=names)
    data = read(frame.T if transpose else frame, response=None, transpose=transpose)
    assert (data.variables, data.samples) == (names, ids)


@pytest.mark.parametrize(
    ("name", "ids"),
    [(name, range(500, 500 - 7 * N, -7)) for name in ("", "Unnamed: 0", "ID", "sample_id", "MouseID")]
    + [("X", range(1, N + 1)), ("run", range(N))],
)
def test_numeric_ids_are_not_predictors(read, name, ids):
    frame = FRAME.set_axis(pd.Index(ids, name=name))
    assert_clean(read(frame), list(map(str, ids)))
    assert_clean(read(frame.to_parquet()), list(map(str, ids)))


def test_whole_numbers_that_may_be_ids(read):
    ids = [31, 7, 19, 4, 88, 52, 60, 13, 45, 27, 96, 70]
    frame = FRAME.set_axis(pd.Index(ids, name="mouse"))
    with pytest.raises(InputError, match=r"--id-column mouse.*--id-column none"):
        read(frame)
    assert_clean(read(frame, id_column="mouse"), list(map(str, ids)))
    assert read(frame, id_column="none").X[:, 0].tolist() == ids


def test_thousands_marks(read):
    frame = FRAME.round().astype(int).assign(b=[f"{i + 1},250" for i in range(N)])
    with pytest.raises(InputError, match=r"row 2 .*'1,250' .*--decimal"):
        read(frame)
    assert read(frame, decimal=".").X[0, 1] == 1250
    assert read(frame, decimal=",").X[0, 1] == 1.25
    assert read(with_cell("1,234.5")).X[3, 1] == 1234.5


@pytest.mark.parametrize("cell", ["", "NA", "NaN", "inf", "1e999", "about 3", "1_0", "1,5", "1,234", "10²", "#DIV/0!"])
@pytest.mark.parametrize("column", ["b", "Yield"])
def test_bad_cells_are_named(read, cell, column):
    with pytest.raises(InputError, match=rf"row 5 \('s3'\), column \d \('{column}'\)"):
        read(with_cell(cell, column))


def test_dropping_missing_values(read):
    data = read(with_cell("inf"), drop_missing="variables")
    assert data.variables == ["gène", "c"] and noted(data, "Dropped 1 variable")
    np.testing.assert_array_equal(data.X, X[:, [0, 2]])
    for column in ("b", "Yield"):
        data = read(with_cell("NA", column), drop_missing="samples")
        assert data.samples == IDS[:3] + IDS[4:] and noted(data, "'s3'")
        np.testing.assert_array_equal(np.c_[data.y, data.X], np.delete(VALUES, 3, axis=0))


REFUSED = {
    "columns 4 and 5 are both named 'b'": (CSV.replace(",c\n", ",b\n"), {}),
    "matches columns 2 and 5": (CSV.replace(",c\n", ",Yield\n"), {}),
    "is 2 in every sample": (FRAME.assign(Yield=2), {}),
    "9 samples; at least 10": (FRAME[:9], {}),
    "9 samples after dropping 1": (with_cell("")[:10], {"drop_missing": "samples"}),
    "give --drop-missing samples": (with_cell("", "Yield"), {"drop_missing": "variables"}),
    "Did you mean 'Yield'": (CSV, {"response": "yeild"}),
    "with spaces, not commas": (CSV, {"covariates": ["b,c"]}),
    "--ignore: there is no column": (CSV, {"ignore": ["zzz"]}),
    "--covariates batch;.*--indicators": (FRAME.assign(batch=list("AB") * 6), {}),
    "'0.5 kg' is not a number": (FRAME.assign(w=[f"{i}.5 kg" for i in range(N)]), {}),
    "named like an id": (CSV.replace(",b,", ",id,"), {}),
    "column 4 has values but no name": (CSV.replace(",b,", ",,"), {}),
    "unclear which column": ("id,a1,a2,Yield\n" + "".join(f"{i},s{i},5,{i % 3},\n" for i in range(N)), {}),
    "row 14 has 2 fields": (CSV + "s12,1\n", {}),
    "row 14 has 6 fields": (CSV + "s12,1,2,3,4,5\n", {}),
    "one field shorter": ("id,Yield\n" + "".join(f"s{i},{i},5\n" for i in range(N)), {}),
    "row 14 .'Total'.: unlike the samples": (CSV + "Total,1,2,3,4\n", {}),
    "row 1 holds numbers": (CSV.partition("\n")[2], {"response": None}),
    "row 7: a quotation mark": (CSV.replace("s5", '"s5'), {}),
    "row 7: the text is not valid utf-8": (CSV.encode().replace(b"s5", b"s\xeb"), {}),
    "Unknown --encoding": (CSV, {"encoding": "zip"}),
    "is the response": (CSV, {"covariates": ["yield"]}),
    "--categorical b": (with_cell("old"), {"covariates": ["b"]}),
    "'A', 'a' look alike": (FRAME.assign(batch=list("ABa") * 4), {"covariates": ["batch"]}),
    "12 categories": (CSV, {"categorical": ["b"]}),
    "no variables": (FRAME[["Yield"]], {}),
    "no data": ("", {}),
    "damaged or incomplete gzip": (gzip.compress(CSV.encode())[:-30], {}),
    "damaged or unsupported Parquet": (FRAME.to_parquet()[:-30], {}),
    "damaged or not an xlsx": (b"PK\x03\x04 and no more", {}),
    "cannot be read": (bytes(range(256)), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_unusable_input_is_refused(read, message):
    content, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_unreadable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="Cannot read"):
            read_dataset(path)


def test_redundant_columns_and_two_valued_response_are_noted(read):
    data = read(FRAME.assign(Yield=[True, False] * 6, flat=3.0, twin=FRAME.b))
    assert data.variables == [*NAMES, "flat", "twin"] and data.y.tolist() == [1, 0] * 6
    assert noted(data, "constant variable: 'flat'") and noted(data, "'twin' equals 'b'")
    assert noted(data, "only two values")


def test_covariates(read):
    frame = FRAME.assign(age=np.arange(N) + 0.5, batch=list("CAB") * 4, plate=[10, 2] * 6, site="here")
    data = read(frame, covariates=["Age", "batch", "plate", "site"], categorical=["plate"])
    assert_clean(data)
    assert data.covariate_names == ["age", "batch=B", "batch=C", "plate=10"]
    assert data.covariates[:3].tolist() == [[0.5, 0, 1, 1], [1.5, 0, 0, 0], [2.5, 1, 0, 1]]
    assert noted(data, "'site' is constant")


def test_parquet_categories_and_single_precision(read):
    frame = FRAME.astype("float32").assign(plate=pd.Categorical(["1", "2"] * 6))
    data = read(frame.to_parquet(), covariates=["plate"])
    assert data.covariate_names == ["plate=2"]
    np.testing.assert_array_equal(data.X, X.astype("float32"))


def test_response_file_is_matched_by_id(read, save):
    other = FRAME[["Yield"]].assign(batch=list("AB") * 6)
    other.loc["spare"] = np.nan, "C"
    path = save("Yields, 2024\n" + other[::-1].reset_index().to_csv(), "y.csv")
    for transpose in (False, True):
        main = FRAME[NAMES].T if transpose else FRAME[NAMES]
        data = read(main, response_file=path, covariates=["batch"], transpose=transpose)
        assert_clean(data)
        assert data.covariates.T.tolist() == [[0, 1] * 6] and noted(data, "'spare'")
    only = save(FRAME[["Yield"]][::-1].to_csv(sep=";", decimal=","), "y.csv")
    assert_clean(read(FRAME, response=None, response_file=only))


def test_response_file_that_does_not_match(read, save):
    y = FRAME[["Yield"]]
    for content, message in [
        (y[1:], "no row for 1 sample: 's0'"),
        (y.rename(index={"s1": "s0"}), "rows 2 and 3 have the same id"),
        (y.rename(index=str.upper), "No sample id"),
        (y.to_csv(index=False), "never by order"),
        (y.rename_axis(None).shift(), r"row 2 \('s0'\), column 2 \('Yield'\): the value is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            read(FRAME[NAMES], response_file=save(content, "y.csv"))
    data = read(FRAME[NAMES], response_file=save(y[1:], "y.csv"), drop_missing="samples")
    np.testing.assert_array_equal(np.c_[data.y, data.X], VALUES[1:])


def test_workbooks(read, save):
    rounded = VALUES.round(6)  # openpyxl writes 16 digits
    body = [[None, name, *row] for name, row in zip(IDS, rounded.tolist(), strict=True)]
    rows = [["Report"], [], [None, "sample", "Yield", "=1+1", "NA", "007"], *body]
    data = read(workbook(About=[["Read me"]], Data=rows))
    assert (data.variables, data.samples) == (["=1+1", "NA", "007"], IDS) and noted(data, "sheet 'Data'")
    np.testing.assert_array_equal(np.c_[data.y, data.X], rounded)

    two = workbook(First=rows, Second=rows[:-1])
    with pytest.raises(InputError, match="--sheet"):
        read(two)
    assert read(two, sheet="second").samples == IDS[:-1]
    with pytest.raises(InputError, match=r"row 16 \('s12'\), column 6 \('007'\): the value is missing"):
        read(workbook(Data=[*rows, [None, "s12", 1, 2, 3]]))


def test_formulas_give_their_saved_results(read):
    rows = [
        ["sample", "Yield", "a"],
        *([name, i % 3, "=1+1" if i == 4 else i % 2] for i, name in enumerate(IDS)),
    ]
    with pytest.raises(InputError, match=r"'=1\+1' is not a number"):
        read(workbook(Data=rows))
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(Data=rows))) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</f>", b"</f><v>2</v>"))
    assert read(saved.getvalue()).X[3:6, 0].tolist() == [1, 2, 1]


@pytest.mark.parametrize(
    ("unit", "limit", "content"),
    [
        ("bytes", 500, CSV),
        ("bytes", 10_000, gzip.compress(b"0," * 100_000)),
        ("bytes", 100_000, pd.DataFrame({"a": ["x" * 1000] * 1000}).to_parquet()),
        ("bytes of workbook content", 50_000, workbook(Data=[["x" * 30_000], ["y" * 30_000]])),
        ("cells", 40, CSV),
        ("cells", 40, FRAME.to_parquet()),
        ("cells", 40, workbook(Data=VALUES.tolist())),
        ("rows", 100, "\n" * 200),
        ("columns", 3, CSV),
        ("characters in a line", 50, CSV),
    ],
    ids=range(10),
)
def test_size_limits(read, monkeypatch, unit, limit, content):
    monkeypatch.setitem(limits.LIMITS, unit, limit)
    with pytest.raises(InputError, match=f"too large: the limit is {limit:,} {unit}"):
        read(content)
