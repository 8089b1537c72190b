"""`cctomo recover`: invert synthetic times, and set the answer beside its target."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError, located
from ccTomo.config.tables import TargetTable
from ccTomo.data.coda.table import Coda
from ccTomo.data.picks import Picks, join_picks, no_picks, with_period
from ccTomo.earth import fields, sphere
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth
from ccTomo.forward.bases.voxels import Voxels
from ccTomo.forward.rays.corrections import NO_CORRECTIONS
from ccTomo.inverse.recovery import (
    as_receiver_paths,
    compare,
    random_sites,
    synthetic_picks,
    target_on,
)
from ccTomo.inverse.result import Map, Result
from ccTomo.inverse.unknowns import FREE, Unknowns, layer_radii, span_of, speeds_among
from ccTomo.plots.models import recovery_picture
from ccTomo.plots.recovery import target_sections
from ccTomo.plots.report import Section
from ccTomo.records.resampling import central_period
from ccTomo.workflows.decompose import constituents_of
from ccTomo.workflows.events import has_records
from ccTomo.workflows.invert import (
    check_unknowns,
    further_data,
    named_data,
    picks_to_invert,
    solve,
    write_outputs,
)
from ccTomo.workflows.planned_study import check_catalogue, planned_picks
from ccTomo.workflows.request_size import POOL_FACTOR, check_geometry
from ccTomo.workflows.run import Run
from ccTomo.workflows.wavefield import WAVEFIELD, recovery_coda, uses_wavefield

_LEAST_HELD = 0.5
# A part of the target with less than this share of its lateral power is not scored.
_LEAST_PART = 0.02
_PART_POINTS = 5000


def recover(run: Run) -> None:
    """Run the config's recovery test. Its files go in recovery/, apart from any real result."""
    check_unknowns(run)
    tables, earth = run.config.tables, run.earth
    settings = tables.recover
    targets = settings.target or list(
        dict.fromkeys(_default_target(earth, each) for each in speeds_among(tables.unknowns))
    )
    target = target_fields(run, targets)
    with run.publishing(run.config.output / "recovery") as stage:
        section = Section("recover", "Recovery test")
        expected = _expected_picks(run, stage, section)
        single_pairs = not len(expected) and not tables.data and not uses_wavefield(run)
        if single_pairs:
            expected = _generated_geometry(run)
        geometry = named_data(run, expected) | further_data(run)
        left_in = replace(NO_CORRECTIONS, **dict.fromkeys(settings.uncorrected, True))  # type: ignore[arg-type]
        data, noise = {}, []
        for seed, (name, each) in enumerate(geometry.items(), start=settings.seed):
            noise.append(each.sigma_s if settings.noise_s is None else [settings.noise_s])
            data[name] = synthetic_picks(
                earth, each, target, noise_s=noise[-1], seed=seed, corrections=left_in
            )
        coda = {WAVEFIELD: recovery_coda(run, stage, target)} if uses_wavefield(run) else {}
        tries: dict[str, dict[str, Picks | Coda]] = {"Recovered": {**data, **coda}}
        if settings.compare_receiver_path:
            with located(run.config.file):
                mistaken = {
                    name: as_receiver_paths(earth, picks, tables.measure.features[0])
                    for name, picks in data.items()
                }
            tries = {
                "Constituent kernels": {**data, **coda},
                "Receiver to receiver": {**mistaken, **coda},
            }
        # The times are along the reference model's rays, so tracing others would only add error.
        linear = replace(tables.forward, iterations=1, eikonal=False)
        corrections = dict.fromkeys(data, NO_CORRECTIONS)
        corrections |= {name: replace(run.corrections, mantle=()) for name in coda}
        forward = tables.forward if coda else linear
        results = {how: solve(run, each, corrections, forward) for how, each in tries.items()}

        run.sections.insert(0, section)
        noisy = f" Median noise: {np.median(np.concatenate(noise)):.2g} s." if noise else ""
        noisy += f" Noise leaves a coherence of {settings.coherence:g}." * bool(coda)
        section.headlines.append(f"Target: {'; '.join(map(_describe, targets))}.{noisy}")
        section.notes += _limits_of_the_test(run, single_pairs)
        if lost := sum(map(len, geometry.values())) - sum(map(len, data.values())):
            section.notes.append(f"{lost} picks have no ray in {earth.name} and are left out.")
        scores = _score(run, section, results, target)
        result = next(iter(results.values()))
        write_outputs(run, stage, section, result, {"Target": target} if coda else {})
        run.summary["recovery"] = scores


def _expected_picks(run: Run, stage: Path, section: Section) -> Picks:
    """Return the picks that `invert` would use, or those of a planned study, or none."""
    tables = run.config.tables
    if tables.picks is not None:
        return picks_to_invert(run, stage)
    check_catalogue(run)
    if tables.measure.methods == (WAVEFIELD,):
        return no_picks()
    if has_records(run):
        return picks_to_invert(run, stage)
    return planned_picks(run, section) if tables.waveforms.events else no_picks()


def _limits_of_the_test(run: Run, single_pairs: bool) -> list[str]:
    tables, has_coda = run.config.tables, uses_wavefield(run)
    notes = {
        "The geometry is generated from predicted constituents of single pairs of stations. "
        "Picking keeps far fewer, so this is a best case. Give [picks], or events and arrays of "
        "stations in [waveforms], to test your own.": single_pairs,
        "The times follow the reference model's rays, so the test is solved in one step, without "
        "iterations.": tables.forward.iterations > 1 and not has_coda,
        "The coda is made by the same kind of waves that invert it, if finer ones. The test shows "
        "what these events and stations resolve, and not whether the physics is right.": has_coda,
        "The times follow rays and the kernels are finite-frequency, so the errors include the "
        "difference between the two theories.": tables.forward.finite_frequency,
        "The config's 3-D mantle is not taken out in a recovery test. As a target, it shows what "
        "leaks in if it is ignored.": bool(tables.corrections.mantle or tables.earth.start),
        f"The times hold {' and '.join(tables.recover.uncorrected)}, left uncorrected on "
        "purpose.": bool(tables.recover.uncorrected),
    }
    return [note for note, applies in notes.items() if applies]


def _score(
    run: Run, section: Section, results: dict[str, Result], target: Sequence[Field]
) -> list[dict[str, Any]]:
    """Show each map beside its target, and return how near they are."""
    section.heading("Target and recovery")
    maps = {how: result._maps for how, result in results.items()}
    section.show(*target_sections(run.earth, target, maps))
    scores: list[dict[str, Any]] = []
    for at, each in enumerate(next(iter(results.values()))._maps):
        truth, held = target_on(each, target)
        tries = {how: other._maps[at] for how, other in results.items()}
        section.show(recovery_picture(run.earth, truth, tries, f"target-{at + 1}"))
        scores += [
            {"method": how} | compare(found, truth) | {"parts": _compare_parts(found, truth)}
            for how, found in tries.items()
        ]
        if held < _LEAST_HELD:
            section.notes.append(
                f"The cells of {each.label} hold only {held:.0%} of the target's power. Errors are "
                "from its mean in each cell, so a small one does not show that it is recovered."
            )
    for score in filter(itemgetter("covered"), scores):
        correlation = f", correlation {score['correlation']:.3f}" if "correlation" in score else ""
        section.headlines.append(
            f"{score['method']}, {score['label']}: rms error {score['rms_error_percent']:.3f} and "
            f"largest {score['max_error_percent']:.3f} percentage points{correlation}."
        )
        if len(score["parts"]) > 1:
            shares = (f"{name} {part['recovered']:.0%}" for name, part in score["parts"].items())
            section.headlines.append(f"Share of the target that comes back: {', '.join(shares)}.")
    return scores


def _compare_parts(found: Map, truth: FloatArray) -> dict[str, dict[str, float]]:
    """Return the size of each lateral part of the target, and the share of it that comes back.

    A steep multiple crosses all depths and both sides of the planet alike, so the parts differ.
    """
    answer, target = (_lateral_parts(found.grid, each) for each in (found.layers["percent"], truth))
    powers = {name: float(np.mean(part**2)) for name, part in target.items()}
    return {
        name: {
            "target_rms_percent": power**0.5,
            "recovered": float(np.mean(answer[name] * target[name]) / power),
        }
        for name, power in powers.items()
        if power > max(_LEAST_PART * sum(powers.values()), 1e-12)
    }


def _lateral_parts(grid: Voxels, cells: FloatArray) -> dict[str, FloatArray]:
    """Split values, less each shell's mean, into parts that are sampled evenly over the globe."""
    points = sphere.even_points(_PART_POINTS)
    lat, lon = sphere.lat_lon(np.concatenate([points, -points]))
    middles = (grid.radii_km[:-1] + grid.radii_km[1:]) / 2
    by_shell = np.array([grid.sampling(lat, lon, np.full(len(lat), r)) @ cells for r in middles])
    lateral = by_shell - by_shell.mean(axis=1, keepdims=True)
    at_all_depths = lateral.mean(axis=0)
    here, opposite = np.split(at_all_depths, 2)
    return {
        "even degrees": (here + opposite) / 2,
        "odd degrees": (here - opposite) / 2,
        "change with depth": lateral - at_all_depths,
    }


def _default_target(earth: Earth, block: Unknowns) -> TargetTable:
    """Return a checkerboard, or for shells, which would average that away, a uniform change."""
    depth_km = block.depth_km
    if block.radius_km is not None:
        bottom, top = span_of(earth, block)
        # The layer's own end is no boundary to find, so a free one is put halfway to it.
        middle = (bottom + top) / 2
        is_bottom_free, is_top_free = (end == FREE for end in block.radius_km)
        bottom, top = middle if is_bottom_free else bottom, middle if is_top_free else top
        depth_km = earth.radius_km - top, earth.radius_km - bottom
    if block.basis == "shells":
        return TargetTable(pattern="uniform", layer=block.layer, wave=block.wave, depth_km=depth_km)
    return TargetTable(layer=block.layer, wave=block.wave, depth_km=depth_km, cell_deg=90)


def _describe(target: TargetTable) -> str:
    place = f"{target.wave} in the {target.layer.replace('-', ' ')}"
    place += " at depths of {:g} to {:g} km".format(*target.depth_km) if target.depth_km else ""
    return target.file or f"{target.percent:+g}% {target.pattern}, {place}"


def target_fields(run: Run, targets: Sequence[TargetTable]) -> list[Field]:
    """Return the fields that a config's targets describe."""
    found, earth = [], run.earth
    for each in targets:
        if each.file is not None:
            found += run.model(each.file, each.wave if "wave" in each.model_fields_set else None)
            continue
        with located(run.config.file):
            common = (layer_radii(earth, each.layer, each.depth_km), each.percent, each.wave)
        if each.centre is not None:
            if not common[0][0] <= each.centre[2] <= common[0][1]:
                raise InputError(
                    f"{run.config.file}: the spike's centre is outside the {each.layer}. Give "
                    "[lat, lon, radius_km], not a depth, and its layer."
                )
            centre_km = sphere.unit_vectors(*each.centre[:2]) * each.centre[2]
            found.append(fields.spike(*common, centre_km, each.width_km))
        elif each.pattern == "zonal":
            found.append(fields.zonal(*common, each.degree))
        elif each.pattern == "checkerboard":
            found.append(fields.checkerboard(*common, each.cell_deg, each.shells))
        else:
            cos_power = 2 if each.pattern == "anisotropy" else 0
            found.append(fields.uniform(*common, cos_power))
    return found


def _generated_geometry(run: Run) -> Picks:
    """Return constituents of the user's events and stations, or of random ones."""
    tables = run.config.tables
    settings = tables.recover
    if tables.waveforms.events:
        events, stations = run.chosen_events, run.stations
        with located(run.config.file):
            check_geometry(tables, len(events), len(stations), "Lower max_picks in [recover].")
    else:
        events, stations = random_sites(settings.events, settings.stations, settings.seed)
    pools = [
        constituents_of(run, feature, events, stations, POOL_FACTOR * settings.max_picks).picks
        for feature in tables.measure.features
    ]
    random = np.random.default_rng(settings.seed)
    share = -(-settings.max_picks // len(pools))
    drawn = [pool.select(np.sort(random.permutation(len(pool))[:share])) for pool in pools]
    picks = join_picks(drawn)
    if not len(picks):
        raise InputError(
            f"{run.config.file}: no constituent arrives in window_s. Widen it, or add stations."
        )
    return with_period(picks, central_period(tables.correlogram.period_s))
