"""Figures of the risk profile and of the studies."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from risk_monitor.cascade.offline.advice import LinkAdvice
from risk_monitor.cascade.offline.studies import LinkStudy, ScaleStudy, SparsityStudy
from risk_monitor.cascade.risk import RiskProfile
from risk_monitor.errors import InputError
from risk_monitor.records import Floats, Indices

# Okabe and Ito's colours, which stay apart without colour vision.
_RISK, _INFINITE, _ADVISED, _FAILED = "#0072B2", "#D55E00", "#009E73", "#BBBBBB"


def plot(
    result: RiskProfile | ScaleStudy | SparsityStudy | LinkStudy,
    advice: Sequence[LinkAdvice],
    title: str,
    path: Path,
) -> None:
    """Draw `result` into `path`. A profile is also drawn with the best link of `advice`."""
    if isinstance(result, RiskProfile):
        figure = _profile_figure(result, advice)
    elif isinstance(result, ScaleStudy):
        figure = _scale_figure(result)
    elif isinstance(result, SparsityStudy):
        figure = _sparsity_figure(result)
    else:
        figure = _link_figure(result)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: is not a kind of picture; end its name in .png, .svg or .pdf")
    figure.suptitle(title, fontsize=11)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=140)


def _profile_figure(profile: RiskProfile, advice: Sequence[LinkAdvice]) -> Figure:
    figure, (gaps, risks) = _figure(2, "pair, from the front")
    pairs = np.arange(1, len(profile.risk) + 1)
    gaps.plot(pairs, profile.mean, color="black", linewidth=1, marker=".", label="mean")
    gaps.fill_between(
        pairs,
        profile.mean,
        profile.gap_at_risk,
        color=_RISK,
        alpha=0.25,
        label="to the gap at risk",
    )
    gaps.axhline(0, color="grey", linewidth=0.8)
    gaps.set_ylabel("gap, m")
    _plot_risk(risks, pairs, np.where(profile.failed, np.nan, profile.risk), _RISK, "risk")
    for best in advice[:1]:
        after = np.where(profile.failed, np.nan, best.profile.risk)
        label = f"with a link from {best.link[0]} to {best.link[1]}"
        _plot_risk(risks, pairs, after, _ADVISED, label, infinite_at=0.9)
    for axes in (gaps, risks):
        _shade(axes, pairs[profile.failed], "failed")
        axes.legend()
    return figure


def _scale_figure(study: ScaleStudy) -> Figure:
    figure, (axes,) = _figure(1, "pair, from the front")
    counts, pairs = study.risk.shape
    failed = np.arange(pairs) < study.failures[:, None]
    infinite = np.isinf(study.risk)
    extent = (0.5, pairs + 0.5, 0.5, counts + 0.5)

    finite = np.ma.masked_array(study.risk, failed | infinite)
    # A few huge risks beside the failures would leave all others white on a linear scale.
    norm = SymLogNorm(1.0, linscale=0.5, vmin=0, vmax=max(float(finite.filled(0).max()), 1.0))
    image = axes.imshow(finite, colormaps["Blues"], norm, extent=extent, origin="lower")
    marks = np.ma.masked_array(infinite.astype(float), ~(failed | infinite))
    colours = ListedColormap([_FAILED, _INFINITE])
    axes.imshow(marks, colours, vmin=0, vmax=1, extent=extent, origin="lower", aspect="auto")
    figure.colorbar(image, ax=axes, label="risk", format="%g")
    axes.grid(visible=False)
    axes.set_ylabel("failed pairs at the front")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    keys = [Patch(color=_FAILED, label="failed"), Patch(color=_INFINITE, label="infinite risk")]
    axes.legend(handles=keys, loc="upper left")
    return figure


def _sparsity_figure(study: SparsityStudy) -> Figure:
    label = f"sound pairs between the first and the last of {study.failures} failures"
    figure, (mean, share) = _figure(2, label)
    mean.plot(study.sparsity, study.mean_risk, color=_RISK, marker=".")
    mean.set_ylabel("mean of the finite risks")
    share.plot(study.sparsity, 100 * study.infinite_share, color=_INFINITE, marker=".")
    share.set_ylabel("pairs at infinite risk, %")
    for axes in (mean, share):
        axes.set_ylim(bottom=0)
    return figure


def _link_figure(study: LinkStudy) -> Figure:
    label = f"vehicle linked to both vehicles of pair {study.pair}"
    figure, (axes,) = _figure(1, label)
    _plot_risk(axes, study.vehicle, study.risk, _RISK, f"risk of pair {study.pair}")
    if np.isfinite(study.before):
        axes.axhline(study.before, color="black", linestyle="--", label="without new links")
    _shade(axes, study.vehicle[np.isnan(study.risk)], "unstable")
    axes.legend()
    return figure


def _figure(rows: int, x_label: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 2.4 + 2 * rows), constrained_layout=True)
    column = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for axes in column:
        axes.grid(alpha=0.25)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    column[-1].set_xlabel(x_label)
    return figure, column


def _plot_risk(
    axes: Axes, x: Indices, risk: Floats, colour: str, label: str, infinite_at: float = 0.96
) -> None:
    infinite = np.isinf(risk)
    axes.plot(x, np.where(infinite, np.nan, risk), color=colour, marker=".", label=label)
    if infinite.any():
        axes.plot(
            x[infinite],
            np.full(infinite.sum(), infinite_at),
            "^",
            color=_INFINITE if colour == _RISK else colour,
            transform=axes.get_xaxis_transform(),
            label=f"{label}: infinite",
        )
    axes.set_ylabel("risk")
    axes.margins(y=0.12)
    axes.update_datalim([(x.min(initial=1), 0.0), (x.max(initial=1), 1.0)])


def _shade(axes: Axes, x: Indices, label: str) -> None:
    for index, run in enumerate(np.split(x, np.flatnonzero(np.diff(x) > 1) + 1) if len(x) else ()):
        name = None if index else label
        axes.axvspan(run[0] - 0.5, run[-1] + 0.5, color=_FAILED, alpha=0.6, linewidth=0, label=name)
