"""From records in memory to a radial model and its plots, with no config and no files.

The records are made here, in a planet whose inner core is 1% fast. For real ones, use
`obspy.read`, `obspy.read_events` and `obspy.read_inventory`, and leave the band and the ellipticity
at their defaults.
"""

import matplotlib.pyplot as plt
import numpy as np

import ccTomo

earth, band = ccTomo.Earth.load("prem"), (30, 80)
tensor = 1e20 * np.array([1, -0.6, -0.4, 0.1, 0, 0.45])
event = ccTomo.Events(lat=-6, lon=155, depth_km=135, time_s=0, moment_tensor=tensor)
random = np.random.default_rng(0)
lat, lon = np.degrees(np.arcsin(random.uniform(-1, 1, 150))), random.uniform(-180, 180, 150)
stations = ccTomo.Stations(lat=lat, lon=lon)
fast_core = ccTomo.Field(lambda lat, lon, radius_km: 1 + 0 * lat, earth.radii_km("inner-core"))
stream = ccTomo.synthetics(earth, event, stations, target=[fast_core], period_s=band, noise=0.2)
stream[0].data[:] = 0

correlogram = ccTomo.correlate(stream, event, stations, period_s=band)
print(correlogram, correlogram.record_log, sep="\n")

sphere = ccTomo.Corrections(ellipticity=False)
picks = ccTomo.measure(
    earth, stream, event, stations, methods=["correlogram"], period_s=band, corrections=sphere
)
layers = [ccTomo.Unknowns(layer) for layer in ("inner-core", "outer-core", "mantle")]
result = ccTomo.invert(earth, picks, layers, corrections=sphere)
speed, error = result.velocity_percent(0, 0, 600), result.std_percent(0, 0, 600)
print(f"{picks}\ninner core {speed:+.2f} ± {error:.2f}%")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(15, 6), layout="constrained")
ccTomo.plot_correlogram(correlogram, ax=left)
ccTomo.plot_model(result, ax=middle)
shells = ccTomo.Voxels(np.linspace(0, earth.radius_km, 41))
ccTomo.plot_kernel(ccTomo.build_kernel(earth, picks, shells), 0, ax=right)
figure.savefig("records_to_model.png")
