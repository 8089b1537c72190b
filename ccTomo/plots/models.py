"""Figures of a model: maps, sections, profiles and recovery tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from ccTomo.base.arrays import FloatArray
from ccTomo.earth import sphere
from ccTomo.earth.radial import Earth
from ccTomo.inverse.result import RESOLVED_BELOW, Map
from ccTomo.plots.globe import draw_shell, paint
from ccTomo.plots.style import (
    BLUE,
    DIVERGING,
    GREY,
    ORANGE,
    Picture,
    finish,
    panels,
    symmetric_limit,
)

_MOST_SHELLS = 5
GREY_MEANS = (
    f"Solid grey: no ray passes. Veiled: unresolved, with an error above {RESOLVED_BELOW:.0%} of "
    "the prior's."
)
Column = tuple[str, FloatArray, FloatArray, dict[str, Any]]


def veil_of(each: Map) -> FloatArray:
    """Return how far each cell is greyed out."""
    return np.where(each.layers["coverage_s"] > 0, np.where(each.unresolved, 0.7, 0.0), 1.0)


def model_pictures(earth: Earth, maps: Sequence[Map]) -> list[Picture]:
    """Return maps or a profile of each block, and sections through all those of one wave."""
    pictures = []
    for number, each in enumerate(maps, start=1):
        if each.grid.lateral_size > 1:
            pictures.append(_maps(earth, each, f"map-{number}"))
        if each.grid.lateral_size == 1 and each.grid.size > 1:
            pictures.append(_profile(each, f"profile-{number}"))
    for wave in "PS":
        chosen = [each for each in maps if (each.wave, each.quantity) == (wave, "speed")]
        if chosen:
            caption = f"Sections of the {wave} speed change. {GREY_MEANS}"
            pictures.append(
                _sections(
                    earth,
                    chosen,
                    "percent",
                    f"{wave} speed change (%)",
                    f"sections-{wave}",
                    caption,
                )
            )
    return pictures


def appraisal_pictures(earth: Earth, maps: Sequence[Map], places: Sequence[Any]) -> list[Picture]:
    """Return maps of resolution and jackknife errors, and sections of point-spread functions."""
    pictures = []
    names = {"resolution": "Resolution diagonal", "jackknife_std_percent": "Jackknife error (%)"}
    for number, each in enumerate(maps, start=1):
        columns = [
            (
                label,
                each.layers[key],
                _uncovered(each),
                {"cmap": "cividis", "vmin": 0, "vmax": each.layers[key].max()},
            )
            for key, label in names.items()
            if key in each.layers
            and np.isfinite(each.layers[key]).all()
            and each.layers[key].max() > 0
        ]
        if columns and each.grid.lateral_size > 1:
            caption = (
                f"Resolution of {each.label}: the share of a cell's own anomaly that comes back in "
                "that cell. It falls as cells shrink, even where broad patterns are well resolved."
            )
            pictures.append(_shell_maps(earth, each, columns, f"resolution-{number}", caption))
    speeds = [each for each in maps if each.quantity == "speed"]
    for number, (lat, lon, radius) in enumerate(places, start=1):
        wave = max(
            speeds, key=lambda each: np.abs(each.layers[f"point_spread_{number}"]).max()
        ).wave
        caption = (
            f"What is recovered of a spike of height 1 at latitude {lat:g}, longitude {lon:g} and "
            f"radius {radius:g} km (the cross). Colour far from it is leakage."
        )
        chosen = [each for each in speeds if each.wave == wave]
        key = f"point_spread_{number}"
        pictures.append(
            _sections(
                earth,
                chosen,
                key,
                "Recovered share",
                f"point-spread-{number}",
                caption,
                (lat, lon, radius),
            )
        )
    return pictures


def recovery_picture(earth: Earth, truth: FloatArray, tries: dict[str, Map], name: str) -> Picture:
    """Return a target beside what each way of inverting made of it, with their errors."""
    first = next(iter(tries.values()))
    if first.grid.lateral_size == 1:
        return _profile(first, name, truth)
    limit = 1.3 * symmetric_limit([truth if truth.any() else first.layers["percent"]], 100)
    colours = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit}
    columns: list[Column] = [("Target (%)", truth, 0 * truth, colours)]
    columns += [
        (f"{how} (%)", m.layers["percent"], veil_of(m), colours) for how, m in tries.items()
    ]
    for how, each in tries.items():
        error = each.layers["percent"] - truth
        columns.append(
            (
                f"{how}: error, at most {np.abs(error).max():.2g} (%)",
                error,
                _uncovered(each),
                colours,
            )
        )
    return _shell_maps(earth, first, columns, name, f"Recovery of {first.label}. {GREY_MEANS}")


def _uncovered(each: Map) -> FloatArray:
    return (each.layers["coverage_s"] <= 0).astype(float)


def _unit(each: Map) -> str:
    return "Speed change (%)" if each.quantity == "speed" else "Polar less equatorial speed (%)"


def _speed_limit(maps: Sequence[Map]) -> float:
    """Return a colour scale's half-range, wide enough that changes within the errors look pale."""
    errors = np.concatenate([each.layers["std_percent"] for each in maps])
    least = 2 * float(np.nan_to_num(np.percentile(errors, 10)))
    return max(symmetric_limit([each.layers["percent"] for each in maps]), least)


def _maps(earth: Earth, each: Map, name: str) -> Picture:
    layers = each.layers
    limit = _speed_limit([each])
    columns: list[Column] = [
        (
            _unit(each),
            layers["percent"],
            veil_of(each),
            {"cmap": DIVERGING, "vmin": -limit, "vmax": limit},
        )
    ]
    if np.isfinite(layers["std_percent"]).all():
        colours = {"cmap": "YlOrBr", "vmin": 0, "vmax": layers["std_percent"].max()}
        columns.append(("One-sigma error (%)", layers["std_percent"], 0 * veil_of(each), colours))
    most = max(layers["coverage_s"].max(), 1.0)
    least = max(layers["coverage_s"].min(), most / 1e3) / 1.5
    columns.append(
        (
            "Ray time in cell (s)",
            layers["coverage_s"].clip(least),
            _uncovered(each),
            {"norm": LogNorm(least, most) if most > 30 * least else Normalize(0, most)},
        )
    )
    return _shell_maps(
        earth,
        each,
        columns,
        name,
        f"The model of {each.label}, its error and its coverage. {GREY_MEANS}",
    )


def _shell_maps(
    earth: Earth, each: Map, columns: Sequence[Column], name: str, caption: str
) -> Picture:
    radii = each.grid.radii_km
    count = len(radii) - 1
    shells = np.unique(np.linspace(0, count - 1, _MOST_SHELLS).round().astype(int))[::-1]
    if len(columns) == 5 and count == 1:
        # Two ways of inverting one shell: the target, then each model above its error.
        figure, grid = panels(2, 3, (3.8, 2.6))
        grid[1, 0].set_axis_off()
        axes = np.array([[*grid[0], *grid[1, 1:]]])
    else:
        figure, axes = panels(len(shells), len(columns), (3.8, 2.2 + 0.4 / len(shells)))
    for column, (label, values, veil, colours) in zip(axes.T, columns, strict=True):
        for axis, shell in zip(column, shells, strict=True):
            image = draw_shell(
                axis, each.grid, shell, values, veil, earth.is_earth_sized, **colours
            )
            axis.set_title(f"radius {radii[shell]:.0f}–{radii[shell + 1]:.0f} km", fontsize=9)
        bar = figure.colorbar(image, ax=column, location="bottom", shrink=0.85, aspect=25, pad=0.02)
        bar.set_label(label, fontsize=9)
        bar.minorticks_off()
        if not isinstance(bar.norm, LogNorm):
            bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    return finish(
        figure,
        name,
        caption + f" {len(shells)} of {count} shells are shown." * (len(shells) < count),
    )


def _profile(each: Map, name: str, truth: FloatArray | None = None) -> Picture:
    figure, ((axes,),) = panels(1, 1, (5.5, 4))
    radius = np.repeat(each.grid.radii_km, 2)[1:-1]
    value, std, prior = (
        np.repeat(each.layers[key], 2) for key in ("percent", "std_percent", "prior_std_percent")
    )
    axes.fill_betweenx(radius, -prior, prior, color=GREY, alpha=0.4, lw=0, label="prior, one sigma")
    axes.fill_betweenx(radius, value - std, value + std, color=BLUE, alpha=0.3, lw=0)
    axes.plot(value, radius, color=BLUE, label="model, one sigma")
    if truth is not None:
        axes.plot(np.repeat(truth, 2), radius, "--", color=ORANGE, label="target")
    axes.axvline(0, color="k", lw=0.6)
    axes.set(xlabel=_unit(each), ylabel="Radius (km)")
    axes.legend(fontsize=8)
    return finish(figure, name, f"Radial profile of {each.label}.")


def _sections(
    earth: Earth,
    maps: Sequence[Map],
    key: str,
    label: str,
    name: str,
    caption: str,
    mark: tuple[float, float, float] | None = None,
) -> Picture:
    lon = 0.0 if mark is None else mark[1]
    ahead, left, up = sphere.unit_vectors([0, 0, 90], [lon, lon + 90, 0])
    planes = [
        (ahead, up, f"{lon:g}° E", "north"),
        (left, up, f"{lon + 90:g}° E", "north"),
        (ahead, left, f"{lon:g}° E", f"{lon + 90:g}° E"),
    ]
    top = max(each.grid.radii_km[-1] for each in maps)
    x, y = np.meshgrid(*[np.linspace(-top, top, 380)] * 2)
    inside = np.hypot(x, y) <= top
    values, veil = (
        np.concatenate([m.layers[key] for m in maps]),
        np.concatenate([veil_of(m) for m in maps]),
    )
    limit = _speed_limit(maps) if mark is None else symmetric_limit([values], 100)
    figure, (row,) = panels(1, 3, (3.8, 3.5))
    for axes, (right, upward, x_name, y_name) in zip(row, planes, strict=True):
        points = x[inside][:, None] * right + y[inside][:, None] * upward
        place = (*sphere.lat_lon(points), np.hypot(x, y)[inside])
        sampling = sparse.csr_array(
            sparse.hstack([each.grid.sampling(*place) for each in maps], format="csr")
        )
        # Each map already holds the sum of blocks that overlap, so overlaps are averaged.
        sampling.data /= np.repeat(np.diff(sampling.indptr), np.diff(sampling.indptr))
        image = paint(
            axes,
            sampling,
            inside,
            values,
            veil * (mark is None),
            (-top, top, -top, top),
            cmap=DIVERGING,
            vmin=-limit,
            vmax=limit,
        )
        for radius in (earth.icb_radius_km, earth.cmb_radius_km, earth.radius_km):
            axes.add_patch(Circle((0, 0), radius, fill=False, lw=0.6))
        if mark is not None and right is ahead and upward is up:
            spot = sphere.unit_vectors(mark[0], mark[1]) * mark[2]
            axes.plot(spot @ right, spot @ upward, "k+", ms=12)
        span = (-1.02 * top, 1.02 * top)
        axes.set(xlim=span, ylim=span, xlabel=f"km towards {x_name}", ylabel=f"km towards {y_name}")
        axes.tick_params(labelsize=8)
        axes.xaxis.set_major_locator(MaxNLocator(5))
    figure.colorbar(image, ax=row, label=label, shrink=0.8)
    return finish(figure, name, caption)
