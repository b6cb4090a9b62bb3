import re
from pathlib import Path

import pytest

import simstudy

LAYERS = [
    "errors",
    "checks",
    "inference",
    "plugins",
    "readers",
    "data",
    "methods",
    "study",
    "analysis",
    "report",
    "api",
    "paper",
    "cli",
]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    package = Path(simstudy.__file__).parent
    source = "".join(
        path.read_text("utf-8") for path in [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/**/*.py")]
    )
    imported = set(re.findall(r"(?:from|import) simstudy\.(\w+)", source)) - {"compat"}
    assert source
    assert [other for other in imported if LAYERS.index(other) > LAYERS.index(layer)] == []


@pytest.mark.parametrize("name", simstudy.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(simstudy, name).__doc__
    assert name in (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
