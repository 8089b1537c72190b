"""Figures of the correlogram method: its synthetic, its windows, and the radial model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ccTomo.base.arrays import AnyArray, FloatArray
from ccTomo.earth.radial import Earth, value_at
from ccTomo.inverse.result import Map
from ccTomo.plots.correlograms import draw_correlogram
from ccTomo.plots.style import BLUE, GREY, Picture, finish, panels, symmetric_limit
from ccTomo.waveforms.correlogram import Correlogram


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
        axes.set_xlabel("Distance between stations (°)")
        axes.set_title(f"{title}: rms {np.sqrt(np.mean(delay**2)):.2g} s")
    row[0].set_ylabel("Lag (s)")
    figure.colorbar(lines, ax=row, label="Delay (s): red is late", shrink=0.6)
    return finish(figure, name, "Each window of the correlogram, coloured by its delay.")


def profile_picture(earth: Earth, maps: Sequence[Map]) -> Picture:
    """Return the radial model's speeds beside its changes from the reference, with their errors."""
    waves = [wave for wave in "PS" if any(each.wave == wave for each in maps)]
    figure, (row,) = panels(1, 1 + len(waves), (3.7, 5.5), sharey=True)
    for wave, axes in zip(waves, row[1:], strict=True):
        speeds = earth.vp_km_s if wave == "P" else earth.vs_km_s
        row[0].plot(speeds, earth.depth_km, color="k", lw=0.8)
        for each in (each for each in maps if each.wave == wave):
            _draw_change(earth, each, speeds, row[0], axes)
        axes.axvline(0, color="k", lw=0.8)
        axes.set_xlabel(f"{wave} speed change from {earth.name} (%)")
    row[0].set(xlabel="Speed (km/s)", ylabel="Depth (km)", ylim=(earth.radius_km, 0))
    caption = "The radial model (blue) with its one-sigma error, against the reference (black)."
    return finish(figure, "radial-model", caption)


def _draw_change(earth: Earth, each: Map, speeds: FloatArray, absolute: Any, relative: Any) -> None:
    bounds = earth.radius_km - each.grid.radii_km
    depth = np.linspace(bounds[:-1] - 1e-3, bounds[1:] + 1e-3, 40).T.ravel()
    percent, std = (np.repeat(each.layers[key], 40) for key in ("percent", "std_percent"))
    relative.fill_betweenx(depth, percent - std, percent + std, color=BLUE, alpha=0.3, lw=0)
    relative.plot(percent, depth, color=BLUE)
    absolute.plot(value_at(earth, speeds, depth) * (1 + percent / 100), depth, color=BLUE, lw=1)
