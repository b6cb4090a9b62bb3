import re
from pathlib import Path

import pytest

import simstudy

LAYERS = {"inference": 0, "readers": 1, "data": 2, "study": 3, "analysis": 4, "report": 5, "cli": 6}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    source = "".join(path.read_text("utf-8") for path in Path(simstudy.__file__).parent.glob(f"{layer}/**/*.py"))
    imported = set(re.findall(r"(?:from|import) simstudy\.(\w+)", source)) - {layer, "errors"}
    assert [other for other in imported if LAYERS[other] >= LAYERS[layer]] == []


@pytest.mark.parametrize("name", simstudy.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(simstudy, name).__doc__
    assert name in (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
