"""ccTomo's kernel inside an inversion written with SciPy alone."""

import numpy as np
from scipy.sparse.linalg import lsqr

import ccTomo

random = np.random.default_rng(0)
earth = ccTomo.Earth.load("ak135")
events = ccTomo.Events(lat=[-6, 52, -31, 12], lon=[155, 160, -71, 44], depth_km=[135, 600, 25, 10])
stations = ccTomo.Stations(lat=random.uniform(-70, 70, 25), lon=random.uniform(-180, 180, 25))

# Every I2* constituent of this geometry, and its kernel on eight inner-core cells.
picks = ccTomo.decompose(
    earth, "I2*", events, stations, window_s=(4000, 15000), budget=ccTomo.Budget(legs=("I",))
)
grid = ccTomo.Voxels.octants(earth.radii_km("inner-core"))
kernel = ccTomo.build_kernel(earth, picks, grid)

# With real picks, the delays are kernel.picks.time_s - kernel.predicted_s, less any corrections.
truth = random.normal(0, 0.01, grid.size)
delays_s = kernel.operator @ truth + random.normal(0, 0.5, kernel.shape[0])

slowness = lsqr(kernel.operator, delays_s, damp=0.5 / 0.01)[0]
print(f"{kernel}: largest error {100 * np.abs(slowness - truth).max():.2f} points")
