"""Lateral structure from waveforms of 40 events at 192 stations, made by coupled modes.

Give the names of the Earths to run, or none for all. All but the first keep only the steep waves
and the hours that the picks use, to save time.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import ccTomo
from benchmarks.timing import BOUGAINVILLE, cctomo
from ccTomo.earth import sphere

SITES = BOUGAINVILLE.parent / "lateral" / "many-events"
CONFIG = f"""
[earth]
model = "prem"
[waveforms]
files = "out/synthetics/{{event}}/*.SAC"
events = '{SITES}/events.csv'
stations = '{SITES}/stations.csv'
[correlogram]
period_s = [18, 55]
[measure]
features = ["I1*", "I2*", "I3*", "I4*"]
"""
SHORT = "window_s = [3000, 15000]\n[synth]\ndegrees = 56\nlength_s = 15500\n"
MODES = 'method = "modes"\nmoment_tensor = [1, -0.7, -0.3, 0.2, 0.1, 0.3]\n'
SPHERE = "[corrections]\nellipticity = false\n"
ZONAL = {"inner-core": {2: 1.5, 4: 1.5}, "mantle": {2: -0.6, 4: 0.8}}


def target(pattern: str, percent: float, more: str = "") -> str:
    return f'[[synth.target]]\npattern = "{pattern}"\npercent = {percent}\n{more}\n'


def anisotropic(percent: float) -> str:
    both = target("uniform", -percent / 3) + target("anisotropy", percent)
    return both + "[[unknowns]]\nanisotropy = true\n"


def zonal(*changed: str) -> str:
    text = ""
    for layer, terms in ZONAL.items():
        for degree, percent in terms.items() if layer in changed else ():
            text += target("zonal", percent, f'layer = "{layer}"\ndegree = {degree}')
        text += f'[[unknowns]]\nlayer = "{layer}"\nbasis = "harmonics"\ndegree = 4\n'
    return text


EARTHS = {
    "3": "[synth]\n" + MODES + SPHERE + anisotropic(3),
    "1.5-elliptical": SHORT + MODES + anisotropic(1.5),
    "0": SHORT + MODES + SPHERE + anisotropic(0),
    "zonal": SHORT + MODES + SPHERE + zonal("inner-core", "mantle"),
    "zonal-mantle": SHORT + MODES + SPHERE + zonal("mantle"),
}


def describe_zonal(result: ccTomo.Result) -> None:
    """Compare with both patterns. Where only the mantle has its own, the core's is a leak."""
    lat, lon = sphere.lat_lon(sphere.even_points(3000))
    truths = {
        layer: np.polynomial.legendre.legval(
            np.sin(np.radians(lat)), [terms.get(degree, 0) for degree in range(5)]
        )
        for layer, terms in ZONAL.items()
    }
    for (layer, truth), radius, block in zip(
        truths.items(), (600, 5000), result.summary["blocks"], strict=True
    ):
        found = result.velocity_percent(lat, lon, radius)
        terms = np.polynomial.legendre.legfit(np.sin(np.radians(lat)), found, 4)
        print(
            f"  {layer}: correlation {np.corrcoef(found, truth)[0, 1]:.2f}, resolved volume "
            f"{block['resolved_volume']:.0%}; degrees 2 and 4 are {terms[2]:+.2f} and "
            f"{terms[4]:+.2f}% for {ZONAL[layer][2]:+.2f} and {ZONAL[layer][4]:+.2f}%; "
            f"rms {found.std():.2f}% for {truth.std():.2f}%; "
            f"median error {np.median(result.std_percent(lat, lon, radius)):.2f}%"
        )


def run(name: str, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    (folder / "config.toml").write_text(CONFIG + EARTHS[name])
    costs = [cctomo(command, folder) for command in ("synth", "invert")]
    result = ccTomo.load_result(folder / "out")
    print(
        f"{name}: {len(result.kept)} picks; "
        + "synth {:.0f} s and {:.2f} GB; invert {:.0f} s and {:.2f} GB".format(*costs[0], *costs[1])
    )
    if name.startswith("zonal"):
        describe_zonal(result)
        return
    (block,), (found,) = result.summary["blocks"], result.summary["anisotropy"]
    print(
        "  anisotropy {polar_less_equatorial_percent:.2f} ± "
        "{polar_less_equatorial_std_percent:.2f}%; ".format(**found)
        + "mean {mean_percent:+.2f} ± {mean_std_percent:.2f}%".format(**block),
        flush=True,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or EARTHS:
        with tempfile.TemporaryDirectory() as folder:
            run(name, Path(folder))
