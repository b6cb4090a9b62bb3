import pytest


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures are laid out but not rendered, which is most of a small analysis's time."""
    monkeypatch.setattr("simstudy.report.figures.style.render", lambda figure: {"png": b""})
