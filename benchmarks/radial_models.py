"""Bougainville's radial model: its cost, how it depends on the start and network, and its rivals.

Every model is judged on the same windows, with a crust of its own fitted to them.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import ccTomo
from benchmarks.timing import BOUGAINVILLE, ROOT, cctomo
from ccTomo.config.reader import read_config
from ccTomo.data.picks import windows_of
from ccTomo.data.window_kernels import window_delays
from ccTomo.earth.uncertainty import CRUST, joint_patterns, radial_uncertainty
from ccTomo.forward.modes.catalogue import compute_modes
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.io.seismic.records.seismograms import read_traces
from ccTomo.measurement.windows.delays import Trial
from ccTomo.measurement.windows.layout import Window
from ccTomo.measurement.windows.radial_fit import changed_earth
from ccTomo.measurement.windows.synthetic_stack import Observation
from ccTomo.stages.window_fitting import Synthetics
from ccTomo.workflows.correlate import stack_events
from ccTomo.workflows.run import Run

READY = ROOT / "inversions" / "bougainville-radial"
FOLDS = 5
GLOBAL_NETWORKS = ("II", "IU", "G", "IC")


def invert(folder: Path, model: str, networks: tuple[str, ...] = ()) -> None:
    (folder / "sac").mkdir(parents=True)
    for path in (BOUGAINVILLE / "sac").iterdir():
        if not networks or read_traces(path, True)[0].network in networks:
            (folder / "sac" / path.name).symlink_to(path)
    text = (READY / "config.toml").read_text().replace('"prem"', f'"{model}"')
    text = text.replace("../../../shared/data/bougainville-2017/", "")
    (folder / "config.toml").write_text(text.replace("events.csv", str(READY / "events.csv")))
    os.environ["CCTOMO_CACHE"] = str(folder / "cache")
    seconds, memory = cctomo("invert", folder)
    windows = len(ccTomo.load_result(folder / "out").kept)
    print(f"{folder.name}: {windows} windows, {seconds:.0f} s, {memory:.2f} GB")
    describe(folder / "out")


def describe(out: Path) -> None:
    result, fitted = ccTomo.load_result(out), ccTomo.Earth.load(out / "model.nd")
    for block in result.summary["blocks"]:
        radius = np.cbrt(np.linspace(*np.array(block["radius_km"]) ** 3, 2001)[1::2])
        column = fitted.vp_km_s if block["wave"] == "P" else fitted.vs_km_s
        speed = 1 / np.mean(1 / np.interp(fitted.radius_km - radius, fitted.depth_km, column))
        error = block["mean_std_percent"]
        print(
            f"  {block['layer']} {block['wave']}: {block['mean_percent']:+.2f} ± {error:.2f}%, "
            f"{speed:.3f} ± {speed * error / 100:.3f} km/s",
            flush=True,
        )


def by_shells(folder: Path) -> None:
    """The inner core's mean must not depend on how finely it is divided."""
    earth, picks = ccTomo.Earth.load("prem"), ccTomo.read_picks(folder / "out/picks.h5")
    for shells in (1, 2, 3):
        others = ccTomo.Unknowns("outer-core"), ccTomo.Unknowns("mantle")
        summary = ccTomo.invert(earth, picks, [ccTomo.Unknowns(shells=shells), *others]).summary
        mean = "{mean_percent:+.2f} ± {mean_std_percent:.2f}%".format(**summary["blocks"][0])
        print(f"  {shells} shells: {mean}; log evidence {summary['log_evidence']:.1f}")


def on_common_windows(*folders: Path) -> None:
    """Invert two starts' measurements on only the windows that both of them kept."""
    tables = [ccTomo.read_picks(folder / "out/picks.h5") for folder in folders]
    first, second = (each.extra for each in tables)
    same = np.abs(first["lag_s"][:, None] - second["lag_s"]) < tables[0].period_s[0]
    for edge in ("from_deg", "to_deg"):
        same &= first[edge][:, None] == second[edge]
    for folder, picks, shared in zip(folders, tables, (same.any(1), same.any(0)), strict=True):
        run = Run(read_config(folder / "config.toml"))
        result = ccTomo.invert(run.earth, picks.select(shared), run.config.tables.unknowns)
        result.write(folder / "common")
        print(f"{folder.name}, on the {shared.sum()} windows that both starts keep")
        describe(folder / "common")


def residuals_in(earth: ccTomo.Earth, observation: Observation, picks: ccTomo.Picks) -> np.ndarray:
    """Measure the windows against a model's own synthetic, and fit nothing but its crust."""
    columns = [
        picks.extra[key] for key in ("from_deg", "to_deg", "distance_deg", "lag_s", "slope_s_deg")
    ]
    windows = [
        Window(slice(int(a + 0.5), int(b + 0.5) + (b == 180)), *rest)
        for a, b, *rest in zip(*columns, strict=True)
    ]
    layers = radial_uncertainty(earth)
    patterns = joint_patterns(layers)
    in_crust = np.concatenate([[each.layer == CRUST] * len(each.patterns) for each in layers])
    crust, model = patterns * in_crust[:, None], np.zeros(len(patterns))
    for _ in range(3):
        modes = compute_modes(coda_request(changed_earth(earth, layers, model), (15, 50), True))
        found = Trial(earth, observation, modes, windows, Synthetics(None)).measure(
            layers, patterns @ patterns.T, model
        )
        delay_s, kernel = found.delay_s - windows_of(picks).ellipticity_s, found.by_shell(layers)
        seen = np.isfinite(delay_s)
        system = (kernel @ crust / picks.sigma_s[:, None])[seen]
        data = ((delay_s + kernel @ model) / picks.sigma_s)[seen]
        best = crust @ np.linalg.solve(system.T @ system + np.eye(crust.shape[1]), system.T @ data)
        residual_s, model = delay_s - kernel @ (best - model), best
    return residual_s


def held_out_residuals(run: Run, picks: ccTomo.Picks) -> np.ndarray:
    """Return each window's residual in a model fitted without its feature, nor a fifth of all."""
    fold = np.unique(picks.extra["feature"], return_inverse=True)[1] % FOLDS
    layers = [each for each in radial_uncertainty(run.earth) if each.layer == CRUST]
    blocks = [ccTomo.Block(ccTomo.Voxels(each.radii_km), each.wave) for each in layers]
    kernel = ccTomo.build_kernel(run.earth, picks, blocks)
    system = kernel.matrix() @ joint_patterns(layers) / picks.sigma_s[:, None]
    delay_s = picks.time_s - kernel.predicted_s - windows_of(picks).ellipticity_s
    residual_s = np.empty(len(picks))
    for held in range(FOLDS):
        used = fold != held
        result = ccTomo.invert(run.earth, picks.select(used), run.config.tables.unknowns)
        fields = [
            ccTomo.Field(
                lambda *at, r=result, w=wave: np.nan_to_num(r.velocity_percent(*at, w)),
                (0, 6371),
                wave,
            )
            for wave in "PS"
        ]
        left = (delay_s - window_delays(windows_of(picks), fields)) / picks.sigma_s
        normal = system[used].T @ system[used] + np.eye(system.shape[1])
        crust = np.linalg.solve(normal, system[used].T @ left[used])
        residual_s[~used] = ((left - system @ crust) * picks.sigma_s)[~used]
    return residual_s


def compare(folder: Path) -> None:
    run, picks = (
        Run(read_config(folder / "config.toml")),
        ccTomo.read_picks(folder / "out/picks.h5"),
    )
    picks = picks.select(~picks.extra["j_waves"])
    with tempfile.TemporaryDirectory() as scratch:
        observation = stack_events(run, Path(scratch))
    ccrem = ccTomo.Earth.load(BOUGAINVILLE.parent / "modes" / "ccrem.tvel")
    models = [ccTomo.Earth.load("prem"), ccTomo.Earth.load("ak135"), ccrem]
    residuals = {each.name: residuals_in(each, observation, picks) for each in models}
    residuals["ours, held out"] = held_out_residuals(run, picks)
    common = np.isfinite(list(residuals.values())).all(axis=0)
    print(f"{common.sum()} of {len(picks)} windows give a delay in every model")
    for name, residual in residuals.items():
        rms, chi2 = np.mean(residual[common] ** 2), np.mean((residual / picks.sigma_s)[common] ** 2)
        print(f"  {name}: rms {np.sqrt(rms):.2f} s, chi² {chi2:.2f} a window")


def main(base: Path) -> None:
    invert(base / "prem", "prem")
    invert(base / "ak135", "ak135")
    on_common_windows(base / "prem", base / "ak135")
    invert(base / "global-networks", "prem", GLOBAL_NETWORKS)
    invert(base / "global-networks-ak135", "ak135", GLOBAL_NETWORKS)
    by_shells(base / "global-networks")
    compare(base / "prem")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1] if sys.argv[1:] else name))
