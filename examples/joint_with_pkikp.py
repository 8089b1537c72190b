"""Coda constituents and direct PKIKP times in one inversion of your own, solved by SciPy.

Steep coda rays cross opposite sides of the inner core alike, so alone they hardly tell east from
west. PKIKP at 150 degrees turns near the top of one side, and supplies that.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

import ccTomo

earth, random = ccTomo.Earth.load("ak135"), np.random.default_rng(0)


def sites(count: int) -> dict[str, np.ndarray]:
    sine = random.uniform(-1, 1, count)
    return {"lat": np.degrees(np.arcsin(sine)), "lon": random.uniform(-180, 180, count)}


def sector(lat: np.ndarray, lon: np.ndarray, radius_km: np.ndarray) -> np.ndarray:
    """Our own mesh: four sectors of longitude."""
    return (lon % 360 // 90).astype(int) % 4


mesh = ccTomo.Cells(sector, 4, earth.radii_km("inner-core"))
truth = np.array([1.0, 0.5, -0.5, -1.0])
target = [ccTomo.Field(lambda *point: truth[sector(*point)], earth.radii_km("inner-core"))]

# Made-up data stand in for ccTomo.measure(...) and for your own table of PKIKP times.
events, stations = ccTomo.Events(**sites(6), depth_km=100), ccTomo.Stations(**sites(15))
legs = ccTomo.Budget(legs=("I",))
coda = ccTomo.decompose(earth, "I2*", events, stations, window_s=(4000, 12_000), budget=legs)
start = np.arange(-180.0, 180, 15)
direct = ccTomo.Picks(
    event_lat=0, event_lon=start, event_depth_km=100, lat1=0, lon1=start + 150, phase1="PKIKP"
)
geometry = ccTomo.Picks.join([coda.replace(period_s=25), direct.replace(period_s=1)])
noise_s = np.where(geometry.phase2 == "", 0.2, 1.5)
picks = ccTomo.synthetic_picks(
    earth, geometry, target, noise_s=noise_s, corrections=ccTomo.Corrections()
)

for name, rows in (("coda alone", picks.select(picks.phase2 != "")), ("joint", picks)):
    kernel, data = ccTomo.build_kernel(earth, rows, mesh), ccTomo.residuals(earth, rows)
    # The prior is 2% for a cell of mean volume, and its weight goes with the volume.
    volume = kernel.columns.volume_km3
    prior = sparse.diags_array(0.02 * np.sqrt(volume.mean() / volume))
    system = data.whitening @ (kernel.matrix() @ prior).toarray()
    slowness = prior @ lsmr(system, data.whitening @ data.delay_s, damp=1, atol=1e-10)[0]
    speed = 100 * (1 / (1 + slowness) - 1)
    print(f"{name}: {speed.round(2)}, largest error {np.abs(speed - truth).max():.2f} points")
