"""The residuals of the regression on the discoveries and covariates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from simstudy.report.figures import style
from simstudy.report.figures.analysis.samples import dots
from simstudy.report.pages.page import Picture
from simstudy.report.results.analysis import StoredAnalysis

_AXES = {
    "slope": ("Fitted value", "Residual"),
    "odds ratio": ("Fitted probability", "Outcome less its probability"),
    "hazard ratio": ("Fitted log relative hazard", "Martingale residual"),
}


def residuals_picture(analysis: StoredAnalysis) -> Picture | None:
    """None if there is nothing to see, as with a binary response and no terms."""
    assert analysis.refit is not None
    fitted, residuals = analysis.refit[["fitted", "residual"]].dropna().to_numpy(float).T
    has_terms, is_numeric = len(np.unique(fitted)) > 1, analysis.measure == "slope"
    if not len(fitted) or not (has_terms or is_numeric):
        return None
    panels = has_terms + is_numeric
    figure = Figure(figsize=(style.WIDTH * panels / 2, 2.4))
    axes = figure.subplots(1, panels, squeeze=False)[0]
    terms = ["the discoveries"] if len(analysis.groups) else []
    if analysis.data["covariates"]:
        terms.append("the covariates")
    caption = f"Residuals of the regression on {' and '.join(terms)}." if terms else "The response, less its mean."
    if has_terms:
        _draw_against_fit(axes[0], fitted, residuals, *_AXES[str(analysis.measure)])
        caption += " The line joins the means of neighbouring samples, and should stay near 0."
    if is_numeric:
        _draw_quantiles(axes[-1], residuals)
        caption += (
            " Normal errors follow the dotted line in the quantile plot. Skew, outliers or a spread that grows with "
            "the fit can mislead a method that assumes normal errors; `simstudy audit` measures how much."
        )
    return Picture("residuals", caption, style.render(figure))


def _draw_against_fit(ax: Axes, fitted: np.ndarray, residuals: np.ndarray, xlabel: str, ylabel: str) -> None:
    ax.plot(fitted, residuals, **dots(len(fitted)))
    edges = np.quantile(fitted, np.linspace(0, 1, np.clip(len(fitted) // 15, 2, 12) + 1)[1:-1])
    bins = np.unique(np.searchsorted(edges, fitted), return_inverse=True)[1]
    means = [np.bincount(bins, values) / np.bincount(bins) for values in (fitted, residuals)]
    ax.plot(*means, color=style.COLOURS[1], marker="s")
    ax.axhline(0, **style.REFERENCE_LINE)
    ax.set(xlabel=xlabel, ylabel=ylabel)


def _draw_quantiles(ax: Axes, residuals: np.ndarray) -> None:
    normal = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    ax.plot(normal, np.sort(residuals), **dots(len(residuals)))
    ax.plot(normal[[0, -1]], residuals.mean() + residuals.std() * normal[[0, -1]], **style.REFERENCE_LINE)
    ax.set(xlabel="Normal quantile", ylabel="Residual")
