"""Random tables, written in every layout, read back, and then damaged."""

import gzip
from dataclasses import astuple

import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.readers import formats, read_dataset
from simstudy.readers.cleaning import numbers
from simstudy.readers.text import grid, limits, rows
from tests.readers import layouts
from tests.readers.layouts import NAMED, PLAIN, Study


@pytest.fixture
def read(save):
    def read(main, other, options, **more):
        return read_dataset(save(main, "main"), response_file=other and save(other, "other"), **options | more)

    return read


def assert_same(data, study):
    np.testing.assert_array_equal(data.X, study.X)
    np.testing.assert_array_equal(data.y, study.y)
    assert data.variables == study.genes


@pytest.mark.parametrize("layout", PLAIN + NAMED)
def test_round_trip(read, layout):
    for seed in range(4):
        study = Study.draw(seed)
        assert_same(read(*layout(study)), study)
        if layout in NAMED:
            assert_same(read(*layout(study), transpose=True), study)


@pytest.mark.parametrize("layout", [layout for layout in NAMED if layout is not layouts.geo_two_channels])
def test_without_a_response_gzipped_and_saved_on_windows(read, layout):
    study = Study.draw(10)
    main = gzip.compress(layout(study)[0].replace("\n", "\r\n").encode("utf-16"))
    data = read(main, None, {})
    np.testing.assert_array_equal(data.X, study.X)
    assert data.variables == study.genes and data.notes[0].startswith("Read main as")


@pytest.mark.parametrize("layout", PLAIN + NAMED)
def test_fast_and_careful_paths_agree(read, layout, monkeypatch):
    files = layout(Study.draw(11, "normal"))
    monkeypatch.setattr(grid, "_BLOCK_CELLS", 70)
    monkeypatch.setattr(numbers, "BULK_CELLS", 0)
    fast = read(*files)
    monkeypatch.setattr(numbers, "BULK_CELLS", np.inf)
    monkeypatch.setattr(rows, "_split_plain", lambda line, delimiter: None)
    np.testing.assert_equal(astuple(fast), astuple(read(*files)))


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("layout", [layouts.mac_zip, layouts.bzip2, layouts.xz, *NAMED])
def test_truncated_files_are_refused(read, layout):
    """Only a cut in a row's last cell can pass, in a format that does not state its length."""
    study = Study.draw(12, "counts")
    main, other, options = layout(study)
    main = as_bytes(main)
    for size in np.random.default_rng(0).integers(len(main) - 8, size=10):
        try:
            data = read(main[:size], other, options)
        except InputError as error:
            assert len(str(error)) < 400
        else:
            assert layout in layouts.OPEN_ENDED
            rest_of_row = main[size - 1 :].partition(b"\n")[0][1:]
            assert not set(rest_of_row) & set(b"\t ,")
            assert main[:size].endswith(b"\n") or "cut short" in " ".join(data.notes)


@pytest.mark.parametrize("layout", [layouts.mac_zip, *NAMED])
def test_damage_gives_an_error_and_never_a_shorter_table(read, layout):
    study, rng = Study.draw(13, "counts"), np.random.default_rng(1)
    main, other, options = layout(study)
    for _ in range(10):
        files = [bytearray(as_bytes(each)) for each in (main, other) if each]
        damaged = files[rng.integers(len(files))]
        place = int(len(damaged) * rng.random() ** 2)
        damaged[place : place + rng.integers(1, 4)] = rng.choice([b"", b"\t", b"\n", b'"', b"\xff", b"#"])
        try:
            data = read(*[*files, None][:2], options)
        except InputError as error:
            assert len(str(error)) < 500
        else:
            assert len(data.X) == len(study.X) and data.X.size >= study.X.size  # a misspelt total is a gene


@pytest.mark.parametrize(
    "layout", [layouts.mac_zip, layouts.xz, layouts.geo_ragged, layouts.gct_with_cls, layouts.plink_raw]
)
@pytest.mark.parametrize(("unit", "limit"), [("bytes", 1500), ("cells", 100), ("rows", 8), ("columns", 8)])
def test_size_limits(read, monkeypatch, layout, unit, limit):
    monkeypatch.setitem(limits.LIMITS, unit, limit)
    with pytest.raises(InputError, match=f"the limit is {limit:,} {unit}"):
        read(*layout(Study.draw(0, "normal")))


def test_a_format_needs_only_its_module(read, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "from dataclasses import replace\n"
        "from simstudy.readers.text.table import Format\n"
        "def interpret(table, request):\n"
        "    return replace(table, format=Format('mine', 'variables')) if table.named('mine') else None\n"
    )
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    formats.hooks.cache_clear()
    study = Study.draw(0)
    try:
        assert_same(read(layouts.text(["mine", *study.samples], *study.by_gene()), layouts.growth(study), {}), study)
    finally:
        formats.hooks.cache_clear()
