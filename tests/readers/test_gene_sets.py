import gzip

import pytest

from simstudy.errors import InputError
from simstudy.readers.gene_sets import read_gene_sets

VARIABLES = ["gène", "NA", "007", "=1+1"]
GMT = "one\tFirst, of three\t007\tgène\tzz\t007\ntwo\t\tNA\t=1+1\t\t\nthree\tna\tna\n"
PAIRS = "one,007\ntwo,NA\none,gène\none,zz\ntwo,=1+1\nthree,na\n"
EXPECTED = [("one", [0, 2], ["zz"]), ("two", [1, 3], []), ("three", [], ["na"])]


@pytest.fixture
def read(tmp_path):
    def read(content, name="sets.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_gene_sets(tmp_path / name, VARIABLES, **options)

    return read


FORMS = {
    "a.gmt": GMT,
    "gmt.txt": GMT,
    "a.gmt.gz": gzip.compress(GMT.encode()),
    "utf16.gmt": GMT.replace("\n", "\r\n").encode("utf-16"),
    "titled.gmt": ("My sets\n# made today\n\n" + GMT).encode("cp1252"),
    "a.csv": PAIRS,
    "header.csv": ("pathway,gene_symbol\n" + PAIRS).encode("utf-8-sig"),
    "titled.csv": "Sets;\n\n" + ("gs_name,Gene\n" + PAIRS).replace(",", "; "),
    "numbered.csv": ",set,gene\n" + "".join(f"{i},{line}\n" for i, line in enumerate(PAIRS.split())),
    "a.tsv": PAIRS.replace(",", "\t"),
    "pairs.gmt": PAIRS.replace(",", "\t"),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms(read, name):
    sets = read(FORMS[name], name).sets
    assert [(each.name, each.indices.tolist(), each.unmatched) for each in sets] == EXPECTED
    assert all(each.indices.dtype.kind == "i" for each in sets)


def test_descriptions_and_notes(read):
    result = read(GMT, "a.gmt")
    assert [each.description for each in result.sets] == ["First, of three", "", "na"]
    assert result.notes == [
        "2 of 6 names in a.gmt match no variable: 'zz', 'na'.",
        "Unmatched only because of letter case or spacing: 'na'.",
        "No member matched in 1 set: 'three'.",
    ]


def test_set_names_that_look_alike_are_noted(read):
    assert "'one', 'One'" in read("one,NA\nOne,007\n").notes[0]


def test_gmt_without_descriptions_is_noted(read):
    assert "a description, not a member" in read("one\tNA\t007\n").notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no gene sets"),
        (GMT + "one\tagain\tNA\n", "row 4: the set 'one' appears again"),
        (PAIRS + "four\n", "row 7: expected a set and a member"),
        ("007,one\nNA,one\n", "Put the set first"),
        ("one,NA,1\ntwo,007,1\n", "3 columns"),
        ("one,GÈNE\n", "No member.*letter case"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
