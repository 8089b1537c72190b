"""Radial models written in TauP's named-discontinuity format."""

from pathlib import Path

import numpy as np

from ccTomo.earth.radial import Earth
from ccTomo.io.output import staged


def write_radial_model(path: Path, earth: Earth) -> None:
    """Write a .nd file that `Earth.load` and ObsPy's `build_taup_model` read, with no rounding.

    An ocean is written too, although ObsPy refuses any model that has one.
    """
    # ObsPy needs a density column, and `Earth.load` reads a density of 0 as unknown.
    columns = [earth.depth_km, earth.vp_km_s, earth.vs_km_s, np.nan_to_num(earth.density_g_cm3)]
    header = "# depth (km), vp (km/s), vs (km/s), density (g/cm3)"
    if earth.q_source:
        columns += [earth.qp, earth.qs]
        header += ", Qp, Qs"
    lines = [" ".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    for label, depth in _boundaries_km(earth).items():
        # A label names the depth of the row before it, which is the upper side of the jump.
        lines[np.argmin(np.abs(earth.depth_km - depth))] += f"\n{label}"
    with staged(path.parent) as stage:
        (stage / path.name).write_text("\n".join([header, *lines, ""]), "ascii", newline="\n")


def _boundaries_km(earth: Earth) -> dict[str, float]:
    """Return the depth of each boundary that the planet has, by its label."""
    depths = {
        "mantle": earth.moho_depth_km,
        "outer-core": earth.radius_km - earth.cmb_radius_km,
        "inner-core": earth.radius_km - earth.icb_radius_km,
    }
    return {label: depth for label, depth in depths.items() if 0 < depth < earth.radius_km}
