"""Measured windows as rows of the picks table."""

import hashlib

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import AnyArray, FloatArray
from ccTomo.base.waves import WAVES
from ccTomo.data.picks import (
    WINDOW_NAME,
    Kind,
    Picks,
    Stack,
    Treatment,
    no_picks,
    stack_of,
    with_stack,
)
from ccTomo.data.window_rows import WindowRows, speeds_digest
from ccTomo.earth.radial import Earth
from ccTomo.earth.structure import RADIUS
from ccTomo.earth.uncertainty import radial_uncertainty, shares_of_cells
from ccTomo.forward.features.curves import parse_feature
from ccTomo.measurement.windows.errors import shared_parts
from ccTomo.measurement.windows.radial_fit import RadialFit, by_layer, structure_in
from ccTomo.records.resampling import central_period

_CELLS = 400


def window_columns(earth: Earth, fit: RadialFit) -> dict[str, AnyArray]:
    """Return what windows.csv says of every window that was tried."""
    measured, stack = fit.measured, fit.measured.synthetic
    half_bin = stack.distance_deg[1] / 2
    first, last = np.transpose([(each.bins.start, each.bins.stop - 1) for each in measured.windows])
    return {
        "feature": measured.feature,
        "feature_gap_s": measured.feature_gap_s,
        "distance_deg": np.array([each.distance_deg for each in measured.windows]),
        "from_deg": (stack.distance_deg[first] - half_bin).clip(0),
        "to_deg": (stack.distance_deg[last] + half_bin).clip(max=180),
        "lag_s": np.array([each.lag_s for each in measured.windows]),
        "slope_s_deg": np.array([each.slope_s_deg for each in measured.windows]),
        "j_waves": np.array([each.of_j_waves for each in measured.windows]),
        "delay_s": measured.delay_s + _about_reference(earth, fit)[2],
        "signal_to_noise": measured.score,
        "status": measured.status,
    }


def window_picks(earth: Earth, fit: RadialFit) -> Picks:
    """Return the kept windows. Their times are linear in slowness about the fitted model."""
    measured, kept = fit.measured, fit.measured.kept
    columns = {name: values[kept] for name, values in window_columns(earth, fit).items()}
    edges_km, kernel, moved_s = _about_reference(earth, fit)
    predicted_s = columns["lag_s"] - moved_s[kept]
    features = [parse_feature(name) for name in columns["feature"].tolist()]
    picks = Picks(
        event_lat=0,
        event_lon=0,
        event_depth_km=0,
        lat1=0,
        lon1=columns["distance_deg"],
        lat2=0,
        lon2=0,
        phase1=[each.first.name for each in features],
        phase2=[each.second.name if each.second else "" for each in features],
        time_s=predicted_s + columns["delay_s"],
        sigma_s=np.sqrt(np.diag(measured.covariance)),
        period_s=central_period(measured.synthetic.period_s),
        extra=columns,
    )
    picks = picks.replace(station1=WINDOW_NAME)
    shared = shared_parts(measured.covariance)
    first_id = int(hashlib.sha256(shared.tobytes()).hexdigest()[:15], 16)
    windows = WindowRows(
        earth.name,
        speeds_digest(earth),
        edges_km,
        first_id + np.arange(shared.shape[1]),
        sparse.csr_array(kernel[kept].reshape(len(picks), -1)),
        sparse.csr_array(shared),
        predicted_s,
        measured.ellipticity_s[kept],
        fit.notes,
        measured.structure[kept],
    )
    no_rays = stack_of(no_picks()).requests, sparse.csr_array((len(picks), 0))
    return with_stack(picks, Stack(*no_rays, Treatment.of(Kind.WINDOW, len(picks)), windows))


def _about_reference(earth: Earth, fit: RadialFit) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return cells, the kernel for changes of the reference's slowness, and the fit's delays."""
    measured = fit.measured
    bounds = np.concatenate([each.radii_km for each in radial_uncertainty(earth)])
    edges_km = np.union1d(np.linspace(0, earth.radius_km, _CELLS + 1).round(6), bounds.round(6))
    kernel = measured.kernel @ shares_of_cells(measured.edges_km, edges_km)
    logs = np.zeros(kernel.shape[1:])
    for each, change in by_layer(fit.layers, fit.model):
        if each.wave != RADIUS:
            logs[WAVES.index(each.wave)] += shares_of_cells(edges_km, each.radii_km) @ change
    kernel /= np.exp(logs)
    by_boundaries_s = measured.structure @ structure_in(fit.layers, fit.model)
    return edges_km, kernel, np.tensordot(kernel, np.expm1(logs), 2) + by_boundaries_s
