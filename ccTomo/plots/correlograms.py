"""Figures of correlograms: the whole, its synthetic and windows, and single features."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ccTomo.base.arrays import AnyArray, FloatArray
from ccTomo.forward.features.curves import FeatureCurve
from ccTomo.measurement.correlograms.dissection import Dissection
from ccTomo.measurement.correlograms.stacking import Correlogram, clearest_stretch, slant_stack
from ccTomo.plots.rays import broken_curve
from ccTomo.plots.style import BLUE, GREEN, GREY, Picture, finish, literal, panels, symmetric_limit
from ccTomo.records.resampling import central_period

_LABEL_BOX = {"facecolor": "white", "alpha": 0.75, "lw": 0, "pad": 0.6}
# The room that a label needs, in degrees and seconds.
_LABEL_SIZE = (26, 80)
_PIXELS = {
    "origin": "lower",
    "aspect": "auto",
    "interpolation": "nearest",
    "interpolation_stage": "data",
}
# Wide enough to resolve a slowness, and narrow enough that a curve is nearly straight.
_SLANT_SPAN_DEG = 16
# The labelled features lie in the first hour.
SHOWN_LAG_S = 3600


def _image(axes: Any, x: FloatArray, y: FloatArray, values: FloatArray) -> Any:
    limit = symmetric_limit(values, 99.9)
    return axes.imshow(
        values, "PuOr_r", vmin=-limit, vmax=limit, extent=(x[0], x[-1], y[0], y[-1]), **_PIXELS
    )


def draw_correlogram(axes: Any, stack: Correlogram, max_lag_s: float = SHOWN_LAG_S) -> None:
    """Draw a correlogram, with each distance on its own scale."""
    shown = stack.lag_s <= max_lag_s
    image = stack.correlogram[:, shown][:, ::2]
    late = np.abs(image[:, image.shape[1] // 12 :])
    # Bins differ a thousandfold in their count of pairs, so each gets its own scale.
    image = image / np.where(stack.pairs > 0, 4 * late.mean(axis=1) + 1e-30, np.nan)[:, None]
    half = stack.distance_deg[1] / 2
    extent = (-half, stack.distance_deg[-1] + half, 0, stack.lag_s[shown][-1])
    axes.imshow(image.T, "PuOr_r", vmin=-1, vmax=1, extent=extent, **_PIXELS)
    axes.set(
        facecolor=GREY,
        xlim=(0, 180),
        ylim=extent[2:],
        xlabel=f"Distance between {stack.between} (°)",
        ylabel="Lag (s)",
    )


def draw_curves(axes: Any, curves: Mapping[str, FeatureCurve]) -> None:
    """Draw and label features' curves on a correlogram."""
    taken: list[FloatArray] = []
    for name, curve in curves.items():
        axes.plot(*broken_curve(curve), color=GREEN, lw=0.9)
        taken.append(_free_spot(curve, taken))
        axes.annotate(name, taken[-1], ha="center", fontsize=9, bbox=_LABEL_BOX)


def correlogram_picture(stack: Correlogram, curves: Mapping[str, FeatureCurve]) -> Picture:
    """Return the correlogram under its histogram of pairs, bare and with labelled curves."""
    figure, (tops, mains) = panels(
        2, 2, (5.7, 4.9), (0.07, 0.05, 0.02, 0.01), height_ratios=[1, 9], sharex=True, sharey="row"
    )
    for top, main in zip(tops, mains, strict=True):
        top.fill_between(stack.distance_deg, stack.pairs, step="mid", color=BLUE, lw=0)
        draw_correlogram(main, stack)
    tops[0].set_ylabel("Pairs")
    mains[1].set_ylabel("")
    draw_curves(mains[1], curves)
    caption = (
        "The global correlogram, with each distance on its own scale: orange is positive, and "
        "grey has no pairs. Curves are for the radial model."
    )
    return finish(figure, "correlogram", caption)


def _free_spot(curve: FeatureCurve, taken: list[FloatArray]) -> FloatArray:
    """Return the place for a label nearest a curve's middle that is clear of other labels."""
    spots = np.column_stack([curve.distance_deg.clip(12, 168), np.abs(curve.time_s) + 25])
    off_centre = np.abs(curve.distance_deg - (spots[:, 0].min() + spots[:, 0].max()) / 2)
    crowded = sum((np.abs(spots - other) < _LABEL_SIZE).all(axis=1) for other in taken)
    return np.asarray(spots[np.argmin(off_centre + 360 * crowded)])


def subsets_picture(stacks: Mapping[str, Correlogram]) -> Picture:
    """Return the correlograms of subsets of events, or of coda windows, side by side."""
    size = 11.4 / min(max(len(stacks), 2), 4), 6
    figure, grid = panels(1, len(stacks), size, wrap=4, sharey=True)
    for axes, (name, stack) in zip(grid.flat, stacks.items(), strict=False):
        draw_correlogram(axes, stack)
        axes.set_title(literal(name), fontsize=10)
        axes.label_outer()
    return finish(figure, "subsets", "Stacks of subsets of the events, and of parts of the coda.")


def slant_picture(
    stack: Correlogram, curve: FeatureCurve, feature: str, name: str
) -> Picture | None:
    """Return a slant stack about the stretch where a feature is clearest, if it has any pairs."""
    half = _SLANT_SPAN_DEG / 2
    predicted = np.sign(curve.time_s * np.sin(np.radians(curve.angle_deg))) * curve.slowness_s_deg
    at = clearest_stretch(stack, curve.distance_deg, np.abs(curve.time_s), predicted, half)
    if at is None:
        return None
    middle, period = curve.distance_deg[at], central_period(stack.period_s)
    lag = abs(curve.time_s[at]) + np.linspace(-4, 4, 161) * period
    slowness = np.linspace(-8, 8, 81)
    image = slant_stack(stack, (middle - half, middle + half), lag, slowness)
    figure, ((axes,),) = panels(1, 1, (7, 3.2), (0.09, 0.14, 0.05, 0.03))
    mesh = _image(axes, lag, slowness, image)
    axes.plot(abs(curve.time_s[at]), predicted[at], "+", color=GREEN, ms=16, mew=2)
    axes.set(xlabel=f"Lag at {middle:.0f}° (s)", ylabel="Slowness (s/°)")
    figure.colorbar(mesh, label="Correlation")
    return finish(
        figure,
        name,
        f"Slant stack of {feature} within {half:g}° of {middle:.0f}°, where it is strongest. The "
        "cross is the prediction.",
    )


def dissection_picture(
    dissection: Dissection, marks: Mapping[str, float], lag_s: float, title: str, name: str
) -> Picture:
    """Return a feature against time after the origin, with its constituents marked."""
    figure, ((axes, total),) = panels(
        1, 2, (5.7, 3.8), (0.07, 0.12, 0.07, 0.19), width_ratios=[8, 1], sharey=True
    )
    mesh = _image(axes, dissection.time_s, dissection.lag_s, dissection.image.T)
    for label, time in marks.items():
        if dissection.time_s[0] <= time <= dissection.time_s[-1]:
            place = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(time, 1.02, "v", color=GREEN, ms=5, **place)
            axes.text(time, 1.05, label, rotation=90, fontsize=7, ha="center", va="bottom", **place)
    total.plot(dissection.image.mean(axis=0), dissection.lag_s, color=BLUE)
    for each in (axes, total):
        each.axhline(lag_s, color=GREEN, lw=0.7, ls="--")
    axes.set(xlabel="Time of the earlier wave after the origin (s)", ylabel="Lag (s)")
    total.set(xlabel="Mean", xticks=[0])
    figure.colorbar(mesh, ax=total, fraction=0.2, label="Correlation")
    caption = (
        "{} through the coda, from {:,} pairs at {:.0f}–{:.0f}°. Arrows mark the strongest "
        "constituents."
    )
    return finish(figure, name, caption.format(title, dissection.pairs, *dissection.distance_deg))


def synthetic_picture(observed: Correlogram, synthetic: Correlogram) -> Picture:
    """Return the observed correlogram beside the synthetic of the fitted model."""
    figure, (row,) = panels(1, 2, (5.7, 10.5), (0.07, 0.05, 0.02, 0.03), sharey=True)
    for axes, stack, title in zip(
        row, (observed, synthetic), ("Observed", "Synthetic"), strict=True
    ):
        draw_correlogram(axes, stack, float(stack.lag_s[-1]))
        axes.set_title(title)
    row[1].set_ylabel("")
    caption = (
        "The observed correlogram, and the synthetic for the same events and stations in the model "
        "that fits it. Each distance has its own scale."
    )
    return finish(figure, "synthetic", caption)


def delays_picture(
    windows: Mapping[str, AnyArray], delays_s: Mapping[str, FloatArray], name: str
) -> Picture:
    """Return the windows in distance and lag, with one panel for each set of delays."""
    figure, (row,) = panels(1, len(delays_s), (5.4, 7), sharey=True)
    ends = np.column_stack([windows["from_deg"], windows["to_deg"]])
    away = ends - windows["distance_deg"][:, None]
    lags = windows["lag_s"][:, None] + windows["slope_s_deg"][:, None] * away
    limit = symmetric_limit(list(delays_s.values()), 98)
    for axes, (title, delay) in zip(row, delays_s.items(), strict=True):
        lines = LineCollection(list(np.stack([ends, lags], axis=-1)), lw=3.5, cmap="RdBu_r")
        lines.set(array=delay, clim=(-limit, limit))
        axes.add_collection(lines)
        axes.set(xlim=(0, 180), ylim=(0, 1.03 * lags.max()), facecolor=GREY)
        axes.set_xlabel("Distance (°)")
        axes.set_title(f"{title}: rms {np.sqrt(np.mean(delay**2)):.3g} s")
    row[0].set_ylabel("Lag (s)")
    figure.colorbar(lines, ax=row, label="Delay (s): red is late", shrink=0.6)
    return finish(figure, name, "Each window of the correlogram, coloured by its delay.")
