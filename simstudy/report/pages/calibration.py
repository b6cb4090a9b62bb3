"""The part of a study's report that ranks settings by power at a controlled error rate."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.methods.settings import JUDGING
from simstudy.report.figures import scales, style
from simstudy.report.outputs import file_name
from simstudy.report.pages.page import Picture, Section
from simstudy.report.results import grouping
from simstudy.report.wording import labels, notes
from simstudy.study.config.keys import DESIGN_KEYS
from simstudy.study.evaluation.ranking import SETTING, with_signal
from simstudy.study.evaluation.verdicts import EXCEEDED, HELD, judge
from simstudy.study.storage.tables import read_study_table

_DESIGNS_ACROSS = 4  # more make further figures
_CAPTION = (
    "The worst {rate} over all truths, and the mean true positives over those with a signal, at α = {alpha:g}, from "
    "{basis}. Each row is a setting, in the order of the ranking, and the best is in bold. A line joins its result at "
    "the nominal level (open) to that at its calibrated level (filled). The dotted line marks α, and the error rate's "
    "scale is a square root."
)


def calibration_report(folder: Path, config: dict[str, Any], caveats: list[str]) -> tuple[list[str], Section]:
    """The best setting at each level in a sentence, and the evidence."""
    ranking = read_study_table(folder, "ranking", "calibrated", "true_positives")
    cells = read_study_table(folder, "calibration", "calibrated", "true_positives")
    keys = [
        key for key in SETTING if key == "method" or (key not in ("calibrated", *JUDGING) and _varies(ranking, key))
    ]
    sentences, pictures, seed = [], [], config["calibration_seed"]
    for level in grouping.combinations(cells, ["error_rate", "alpha"]):
        (rate, alpha), ranked, own = level.values(), grouping.matching(ranking, level), grouping.matching(cells, level)
        sentences.append(_best(ranked, own, keys))
        caption = _CAPTION.format(rate=labels.name_of(rate), alpha=alpha, basis=notes.span(own["replicates"]))
        for part, files in enumerate(_drawn(own, ranked, keys)):
            # The first keeps the plain name, whatever the number of levels and designs.
            name = [
                f"power_by_{rate}",
                *(["alpha", alpha] if alpha != cells["alpha"].min() else []),
                *([part + 1] if part else []),
            ]
            pictures.append(Picture(file_name(*name), " ".join([caption, *caveats]), files))
    text = (
        f"A setting is eligible if its error rate in every scenario on the choosing seed ({seed}) is at most α plus "
        "two standard errors. Eligible settings come first, by their mean true positives there. All figures but the "
        f"choice_ columns are from fresh replicates (seed {config['seed']}). A calibrated setting has its own level "
        "for each design."
    )
    rates = " or ".join(map(labels.name_of, cells["error_rate"].unique()))
    return sentences, Section(f"Power at a controlled {rates}", [text], pictures, rows=_readable(ranking))


def _varies(table: pd.DataFrame, key: str) -> bool:
    return table[key].nunique() > 1


def _name(setting: dict[str, Any]) -> str:
    return notes.cell_label({key.removesuffix("_rule"): value for key, value in setting.items()})


def _best(ranked: pd.DataFrame, cells: pd.DataFrame, keys: list[str]) -> str:
    rate, alpha = labels.name_of(cells["error_rate"].iloc[0]), cells["alpha"].iloc[0]
    if not ranked["eligible"].any():
        return f"No setting kept the {rate} near α = {alpha:g} on the choosing seed, calibrated or not."
    best = ranked[ranked["eligible"]].iloc[0]
    verdict = judge(grouping.matching(cells, best[[*keys, "calibrated"]].to_dict()).assign(failures=0))
    found = (
        f"found {best['true_positives']:.2f} active variables on average, and "
        if pd.notna(best["true_positives"])
        else ""
    )
    outcome = {EXCEEDED: "exceeds α", HELD: "holds α"}.get(verdict.word, "too few replicates leave unclear")
    return (
        f"For an {rate} of at most {alpha:g}, the best setting was {_name(dict(best[keys]))}, at "
        f"{'a calibrated' if best['calibrated'] else 'the nominal'} level. On fresh replicates it {found}had a worst "
        f"{rate} of {labels.rate_text(verdict.worst, alpha)}, which {outcome} (the data rule out rates above "
        f"{labels.rate_text(verdict.ruled_out, alpha, up=True)})."
    )


def _readable(ranking: pd.DataFrame) -> pd.DataFrame:
    shown = ranking.dropna(axis=1, how="all")
    for name in shown.columns.intersection(["worst_fwer", "worst_fdr", "true_positives"]):
        pairs = zip(ranking[name], ranking[f"{name}_se"], strict=True)
        texts = [labels.estimate_text(name.removeprefix("worst_"), *pair) for pair in pairs]
        shown = shown.assign(**{name: texts}).drop(columns=f"{name}_se", errors="ignore")
    return shown


def _drawn(cells: pd.DataFrame, ranked: pd.DataFrame, keys: list[str]) -> Iterator[dict[str, bytes]]:
    designs = list(grouping.split_by(cells, [key for key in grouping.varying_keys(cells) if key in DESIGN_KEYS]))
    settings = [where for where, _ in grouping.split_by(ranked, keys)]
    for start in range(0, len(designs), _DESIGNS_ACROSS):
        with style.styled():
            files = style.render(_draw(designs[start : start + _DESIGNS_ACROSS], settings, ranked["eligible"].any()))
        yield files


def _draw(designs: list[Any], settings: list[dict[str, Any]], has_best: bool) -> Figure:
    rate, alpha = designs[0][1].iloc[0][["error_rate", "alpha"]]
    names = [style.shortened(_name(setting), 64) for setting in settings]
    width = max(0.3 + 0.062 * max(map(len, names)) + 1.65 * len(designs), 4.5)
    figure = Figure(figsize=(width, 1.7 + 2 * 0.165 * len(names)))
    axes = figure.subplots(2, len(designs), sharey=True, squeeze=False)
    looks = style.method_looks(designs[0][1], [setting["method"] for setting in settings])
    for (upper, lower), (where, rows) in zip(axes.T, designs, strict=True):
        for place, setting in enumerate(settings):
            own, look = grouping.matching(rows, setting), looks[setting["method"]]
            if len(own) and not own["replicates"].all():
                for ax in (upper, lower):
                    words = "failed in some truths" if own["replicates"].any() else "failed"
                    ax.text(
                        0.98,
                        place,
                        words,
                        size=7,
                        color=style.ALARM,
                        ha="right",
                        va="center",
                        transform=ax.get_yaxis_transform(),
                    )
            _draw_pair(upper, own.groupby("calibrated")[rate].max(), place, look)
            _draw_pair(lower, with_signal(own).groupby("calibrated")["true_positives"].mean(), place, look)
        upper.axvline(alpha, **style.REFERENCE_LINE)
        scales.use_root_scale(upper)
        upper.set(title=style.wrapped(labels.settings_label(where), 24), xlabel=f"Worst {labels.name_of(rate)}")
        lower.set(xlabel="Mean true positives", xlim=(0, None))
    for ax in axes[:, 0]:
        ax.set_yticks(range(len(names)), names)
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.get_yticklabels()[0].set_fontweight("bold" if has_best else "normal")
    handles = [Line2D([], [], linestyle="", marker="o", color="0.3", mfc=fill) for fill in ("white", "0.3")]
    handles.append(Line2D([], [], **style.REFERENCE_LINE))
    style.add_legend(figure, handles, ["nominal level", "calibrated level", f"α = {alpha:g}"])
    return figure


def _draw_pair(ax: Axes, values: pd.Series, place: int, look: dict[str, Any]) -> None:
    """`values` is indexed by whether the level is calibrated. The open mark is larger, so that neither is hidden."""
    ax.plot(values, [place] * len(values), color=look["color"], linewidth=0.8)
    for calibrated, value in values.items():
        fill: dict[str, Any] = {"markersize": 3.6} if calibrated else {"markersize": 6, "mfc": "white", "mew": 0.8}
        ax.plot(value, place, clip_on=False, zorder=3, **look, **fill)
