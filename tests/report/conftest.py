import pytest

from simstudy.report.figures import style


@pytest.fixture
def unrendered(monkeypatch):
    """The figures that a report draws, in order. Their files stay empty, since rendering is most of the cost."""
    figures = []

    def render(figure):
        figures.append(figure)
        return {"png": b""}

    monkeypatch.setattr(style, "render", render)
    return figures
