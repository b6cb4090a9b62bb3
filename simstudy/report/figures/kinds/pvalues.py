"""The distribution of each method's p-values: how often it rejects at every level at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.lines import Line2D
from scipy.special import betaincinv

from simstudy.errors import InputError
from simstudy.report.figures import panels, scales, style
from simstudy.report.figures.kinds import Drawing, FigureKind
from simstudy.report.results import grouping, metrics
from simstudy.report.results.study import StudyResults
from simstudy.report.wording import labels, notes

_LEVELS = np.linspace(0, 1, 301) ** 2
_LINE_STYLES = {"true nulls": "-", "active": "--"}


@dataclass(frozen=True)
class Spec(FigureKind):
    """A panel for each scenario, and a line for each method."""

    @classmethod
    def automatic(cls, results: StudyResults) -> list[FigureKind]:
        tested = len(results.targets) == 1 and results.summary["true_nulls"].isin([1]).any()
        few = len(results.summary) <= results.summary["method"].nunique() * panels.MAX_PANELS / 2
        return [cls("pvalues")] if tested and few and results.measures["rejection_rate"].notna().any() else []

    def drawings(self, results: StudyResults) -> Iterator[Drawing]:
        cells = self.chosen_rows(results)
        tests = results.estimates(cells, self.target).dropna(subset="pvalue")
        if tests.empty:
            raise InputError("This figure needs p-values. Let a method return `pvalues`.")
        tests = tests.assign(truth=np.where(tests["true"] == 0, *_LINE_STYLES))
        cells = cells[cells.index.isin(tests.index)]
        cells = grouping.with_variants_joined(cells, [key for key in cells if not key.startswith("method.")])
        keys = [key for key in metrics.naming_keys(cells) if not key.startswith("method")]
        scenarios, looks = list(grouping.split_by(cells, keys)), style.method_looks(results.summary)
        panels.check_count(len(scenarios), cells, keys)
        figure, axes = panels.titled_panels([where for where, _ in scenarios], sharex=True, sharey=True)
        counts = tests.groupby(level=0)["replicate"].nunique()
        for ax, (_, own) in zip(axes, scenarios, strict=True):
            count = counts[own.index].min()
            ranks = np.unique((1 + _LEVELS * (count - 1)).round())
            band = (betaincinv(ranks, count + 1 - ranks, tail) for tail in (0.025, 0.975))
            ax.fill_betweenx(ranks / count, *band, color="0.88", linewidth=0)
            ax.plot([0, 1], [0, 1], **style.REFERENCE_LINE)
            for row, method in own["method"].items():
                for truth, pvalues in tests.loc[[row]].groupby("truth")["pvalue"]:
                    shares = np.searchsorted(np.sort(pvalues), _LEVELS, side="right") / len(pvalues)
                    ax.plot(_LEVELS, shares, _LINE_STYLES[str(truth)], color=looks[method]["color"])
            scales.use_root_scale(ax, "xy")
        figure.supxlabel("Level")
        figure.supylabel("Share of p-values at or below it")
        entries = {labels.value_label(name): Line2D([], [], color=looks[name]["color"]) for name in cells["method"]}
        if (tests["true"] != 0).any():
            entries |= {name: Line2D([], [], color="0.3", ls=_LINE_STYLES[name]) for name in tests["truth"].unique()}
        style.add_legend(figure, list(entries.values()), list(entries))
        adjusted = len(results.targets) > 1 and (cells["error_rate"] != "none").any()
        caption = [
            notes.opening(self.caption or "Distribution of the p-values", cells, ["method", *keys]),
            f"From {notes.span(counts)}, on square root scales. For true nulls, an exact test follows the diagonal, "
            "within the grey band (pointwise 95%), and a line above the band rejects too often.",
            *(["P-values that are adjusted for several targets should lie below it."] if adjusted else []),
            *notes.caveats(cells),
        ]
        yield Drawing(self.name, figure, " ".join(caption))
