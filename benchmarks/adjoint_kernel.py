"""PKIKP's ray and finite-frequency kernels against YSpec's adjoint kernel, in the inner core.

It needs the fullwave extra and some minutes. With --save it renews the figures that the tests use.
"""

import numpy as np

import ccTomo
from benchmarks.timing import ROOT
from ccTomo.waveforms.full_wave import import_yspec, yspec_deck

DISTANCES_DEG = (165.0, 175.0)
DEPTH_KM, PERIOD_S, DEGREE = 600.0, 25.0, 4
SAVED = ROOT / "tests" / "data" / "yspec_pkikp.txt"


def adjoint_delays(earth: ccTomo.Earth, distance_deg: float) -> np.ndarray:
    """Return the delay in s for a slowness change of each harmonic throughout the inner core."""
    yspec = import_yspec()
    model = yspec.Model.from_text(yspec_deck(earth))
    calculation = yspec.Calculation(
        degrees=120,
        frequencies_mhz=(10, 66),
        length_min=30,
        filter_mhz=(10, 34, 36, 66),
        gravity="none",
    )
    explosion = {"rr": 1e20, "tt": 1e20, "pp": 1e20, "rt": 0, "rp": 0, "tp": 0}
    source = yspec.Source(0, 0, DEPTH_KM, explosion)
    time = ccTomo.find_arrivals(earth, "I", distance_deg, DEPTH_KM).time_s[0]
    window = yspec.Traveltime("Z", (time - 35, time + 35), taper_s=15)
    measured = yspec.traveltimes(
        model, calculation, source, yspec.Receiver(0, distance_deg), window
    )
    kernels = yspec.sampled_kernels(
        model, calculation, measured, yspec.volume(model, 48, 100), scaling="relative"
    )
    return kernels


if __name__ == "__main__":
    main()
