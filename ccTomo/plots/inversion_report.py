"""The report's account of an inversion."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.data.coda.findings import WavefieldFindings
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth, value_at
from ccTomo.inverse.result import RESOLVED_BELOW, Inputs, Result
from ccTomo.inverse.summary.comparison import BROAD_DEGREE, lateral_mantle, model_of, vertical_time
from ccTomo.inverse.summary.error_budget import FREE_SHAPE
from ccTomo.inverse.summary.schema import BlockMean, Misfit, PickCounts, Summary, as_summary
from ccTomo.plots import diagnostics, mantle_maps, models, wavefield
from ccTomo.plots.angle_residuals import angle_pictures
from ccTomo.plots.axis_angles import axes_of
from ccTomo.plots.correlograms import delays_picture
from ccTomo.plots.inference import (
    change_headlines,
    describe_prediction,
    place_of,
    shape_headlines,
    structure_headlines,
)
from ccTomo.plots.profiles import radial_model_picture
from ccTomo.plots.report import Section, with_error
from ccTomo.plots.sections import Place

_WINDOW_PLACES = ("from_deg", "to_deg", "distance_deg", "lag_s", "slope_s_deg")


def describe_result(
    section: Section, result: Result, inputs: Inputs, others: Mapping[str, Sequence[Field]]
) -> None:
    """Add a result's findings, figures and caveats, with any other models beside it."""
    earth, summary = inputs.earth, as_summary(result.summary)
    codas = {
        e.name: e.findings for e in inputs.accounts if isinstance(e.findings, WavefieldFindings)
    }
    _add_headlines(section, summary, inputs, codas)
    section.notes += summary["notes"]
    if not result.converged:
        section.alarm = "NOT CONVERGED. Do not use this model; the first note says what to change."

    section.heading("Model")
    section.paragraph(_kernels_of(summary, bool(codas)))
    if (mantle := lateral_mantle(result)) and (codas or others):
        _show_mantle(section, earth, result, mantle.block.basis.radii_km, others)
    radial = [m for m in result._maps if m.grid.lateral_size == 1 and m.quantity == "speed"]
    if inputs.radial and radial:
        section.show(radial_model_picture(earth, radial))
        if summary.get("boundaries"):
            section.paragraph("Depths here are the reference's. model.nd has the new boundaries.")
    shown = [m for m in result._maps if not (inputs.radial and any(m is r for r in radial))]
    section.show(*models.model_pictures(earth, shown))
    if summary["anisotropy"]:
        section.show(diagnostics.anisotropy_picture(summary["anisotropy"], axes_of(result)))
    section.heading("Fit")
    for number, findings in enumerate(codas.values(), start=1):
        wavefield.describe_wavefield(section, findings, f"-{number}" * (number > 1))
    if summary["picks"]["used"]:
        _describe_fit(section, result, inputs)
        section.show(*angle_pictures(result, inputs))
    _describe_steps(section, summary, bool(codas))
    describe_prediction(section, summary)
    _describe_errors(section, earth, result, inputs.point_spread, bool(codas))


def _add_headlines(
    section: Section, summary: Summary, inputs: Inputs, codas: Mapping[str, WavefieldFindings]
) -> None:
    counts, is_joint = summary["picks"], len(summary["data"]) > 1
    events = f" of {counts['events']:,} event{'s' * (counts['events'] > 1)}" * (
        counts["events"] > 0
    )
    if counts["used"]:
        section.headlines.append(
            f"{counts['used']:,} picks{events}; {_before_and_after(summary['misfit'], counts)}."
        )
    for name, each in summary["data"].items():
        if name in codas:
            section.headlines.append(f"{name}: " * is_joint + wavefield.headline_of(codas[name]))
        elif is_joint:
            section.headlines.append(
                f"{name}: {each['used']:,} rows; {_before_and_after(each, each)}."
            )
    for name, each in summary.get("comparison", {}).items():
        section.headlines.append(
            f"Against {name}, the mantle's vertical time at degrees 1 to {BROAD_DEGREE} correlates "
            f"at {each['correlation']:.2f}, at {each['size_ratio']:.2f} times the size."
        )
    section.headlines += structure_headlines(summary)
    for block in summary["blocks"]:
        mean = with_error(block["mean_percent"], block["mean_std_percent"])
        section.headlines.append(
            f"Mean {block['wave']} speed of the {place_of(block)}: {mean}% from {summary['earth']}."
            + _in_km_s(inputs.earth, block) * inputs.radial
        )
        section.headlines += shape_headlines(block)
    for region in summary["anisotropy"]:
        size = with_error(
            region["polar_less_equatorial_percent"], region["polar_less_equatorial_std_percent"]
        )
        section.headlines.append(
            f"Polar less equatorial speed, {diagnostics.region_name(region)}: {size}%."
        )
    if core := summary["inner_core"]:
        section.headlines.append(
            "Inner core: shear modulus {shear_modulus_gpa:.2f} ± {shear_modulus_std_gpa:.2f} GPa, "
            "Poisson's ratio {poisson_ratio:.5f} ± {poisson_ratio_std:.5f} (volume means).".format(
                **core
            )
        )
    section.headlines += change_headlines(summary)
    # Blocks that overlap share one mean.
    section.headlines = list(dict.fromkeys(section.headlines))


def _in_km_s(earth: Earth, block: BlockMean) -> str:
    """Return the speed of a block's mean slowness, and its error if it has one."""
    low, high = np.array(block["radius_km"]) ** 3
    depth_km = earth.radius_km - np.cbrt(low + (high - low) * (np.arange(2000) + 0.5) / 2000)
    speeds = value_at(earth, earth.vp_km_s if block["wave"] == "P" else earth.vs_km_s, depth_km)
    speed = 1 / np.mean(1 / speeds[speeds > 0])
    error = f" ± {speed * block['mean_std_percent'] / 100:.3f}" * (block["mean_std_percent"] > 0)
    return f" That is {speed * (1 + block['mean_percent'] / 100):.3f}{error} km/s."


def _kernels_of(summary: Summary, has_coda: bool) -> str:
    if has_coda:
        return "The coda is fitted by 3-D waves, with no ray approximation."
    if summary["picks"]["windows"] == summary["picks"]["used"]:
        return "Kernels are those of normal modes. The radial model is also in model.nd."
    if summary["finite_frequency"]:
        return "Kernels are finite-frequency, at each pick's period."
    return (
        "Kernels follow rays. At coda periods, detail finer than a Fresnel zone (about 900 km in "
        "the inner core) is not real resolution."
    )


def _show_mantle(
    section: Section,
    earth: Earth,
    result: Result,
    radii_km: FloatArray,
    others: Mapping[str, Sequence[Field]],
) -> None:
    every = {"This model": model_of(result)} | {
        name: model_of(each) for name, each in others.items()
    }
    times = {name: vertical_time(earth, each) for name, each in every.items()}
    section.show(mantle_maps.vertical_time_picture(earth, times))
    section.show(mantle_maps.depths_picture(earth, radii_km, every))
    for name, found in result.summary.get("comparison", {}).items():
        section.show(mantle_maps.likeness_picture(found, name))


def _describe_steps(section: Section, summary: Summary, has_coda: bool) -> None:
    solver, steps = summary["solver"], list(enumerate(summary["iterations"], start=1))
    resolved = f"Independent patterns that the data resolve: {solver['resolved_patterns']:.1f}."
    if has_coda:
        sizes = (f"{place_of(each)} {each['prior_std_percent']:.2g}%" for each in summary["blocks"])
        section.paragraph(
            f"{resolved} The priors' sizes, as the data scaled them: {'; '.join(sizes)}."
        )
        rows = [
            [at, f"{e['largest_change_percent']:.3g}", f"{e['errors_from_best']:.2f}"]
            for at, e in steps
        ]
        section.table(["Step", "Largest change (%)", "Errors from the best model, rms"], rows)
        return
    section.paragraph(
        f"{resolved} The picks scatter {solver['noise_scale']:.2f} times sigma_s, and the model's "
        f"errors take them to scatter {max(solver['noise_scale'], 1):.2f} times it. The priors "
        f"were scaled by {solver['prior_scale']:.2f}. Picks down-weighted as outliers: "
        f"{summary['picks']['down_weighted']:,}. Shared errors: {solver['shared_terms']:,}."
    )
    if len(steps) > 1:
        header = ["Iteration", "rms residual (s)", "Largest change (%)", "rms 3-D bending (s)"]
        rows = []
        for number, step in steps:
            values = step["rms_s"], step["largest_change_percent"], step["rms_bending_s"]
            rows.append([number, *(f"{value:.3g}" for value in values)])
        section.table(header, rows)


def _before_and_after(misfit: Misfit, counts: PickCounts) -> str:
    text = "rms residual {rms_before_s:.3g} s before and {rms_after_s:.3g} s after".format(**misfit)
    skips = counts["cycle_skips"]
    return text + f", which leaves out {skips:,} that skipped a cycle" * bool(skips)


def _describe_fit(section: Section, result: Result, inputs: Inputs) -> None:
    """Add the fit of each data set, in a table and a figure, and their mean corrections."""
    data = {name: each for name, each in as_summary(result.summary)["data"].items() if each["used"]}
    rows = []
    for name, each in data.items():
        for kind, fit in each["kinds"].items():
            sizes = [each["weight"], each["error_scale"], fit["rms_before_s"], fit["rms_after_s"]]
            sizes.append(fit["chi2_per_pick_after"])
            shared = ", ".join(f"{term} ({count})" for term, count in fit["shared_errors"].items())
            rows.append([name, kind, fit["used"], *(f"{x:.3g}" for x in sizes), shared or "–"])
    header = ["Data", "Kind", "Rows", "Weight", "Errors scaled by", "rms before (s)"]
    section.table([*header, "rms after (s)", "χ² a row", "Shared errors"], rows)

    drawn = Counter[str]()
    for account in (each for each in inputs.accounts if len(each.rows)):
        before, after = (result.fit[f"residual_{w}_s"][account.rows] for w in ("before", "after"))
        given = np.flatnonzero(result.kept)[account.rows]
        places = {key: inputs.table[key][given] for key in _WINDOW_PLACES if key in inputs.table}
        numbers = [each for each in places.values() if each.dtype.kind == "f"]
        on_correlogram = len(numbers) == len(_WINDOW_PLACES) and np.isfinite(numbers).all()
        name = "windows" if on_correlogram else "misfit"
        drawn[name] += 1
        name += f"-{drawn[name]}" * (drawn[name] > 1)
        if on_correlogram:
            picture = delays_picture(places, {"Before": before, "After": after}, name)
        else:
            coasts = inputs.earth.is_earth_sized
            after = after[result.fit["weight"][account.rows] > 0]
            picture = diagnostics.misfit_picture(before, after, account.geometry, coasts, name)
        caption = f"{account.name} ({account.kind}). {picture.caption}"
        section.show(replace(picture, caption=caption))

    means = {name: each["mean_corrections_s"] for name, each in data.items()}
    made = [
        key for key in result.summary["mean_corrections_s"] if any(m[key] for m in means.values())
    ]
    if made:
        rows = [[name, *(f"{own[key]:+.2f}" for key in made)] for name, own in means.items()]
        section.table(["Mean correction (s)", *made], rows)


def _describe_errors(
    section: Section, earth: Earth, result: Result, places: Sequence[Place], has_coda: bool
) -> None:
    summary = as_summary(result.summary)
    section.heading("Errors and resolution")
    if summary["solver"]["errors"] == "none":
        section.show(diagnostics.weight_picture(summary))
        section.show(*models.appraisal_pictures(earth, result._maps, places))
        return
    _describe_budget(section, summary)
    rows = [
        [
            f"{block['wave']}, {place_of(block)}",
            block["unknowns"],
            f"{block['lateral_km']:.0f}, {block['radial_km']:.0f}"
            if block["unknowns"] > 1
            else "–",
            f"{block['resolved_volume']:.0%}",
            f"{block['mean_std_percent']:.3f}",
            f"{block['mean_jackknife_std_percent']:.3f}"
            if "mean_jackknife_std_percent" in block
            else "–",
        ]
        for block in summary["blocks"]
    ]
    header = [
        "Block",
        "Unknowns",
        "Smoothing: lateral, radial (km)",
        f"Volume with error under {RESOLVED_BELOW:.0%} of the prior's",
        "Error of mean (%)",
        "By jackknife (%)",
    ]
    section.table(header, rows)
    by_degree = wavefield.resolution_picture(result) if has_coda else None
    section.show(by_degree or diagnostics.weight_picture(summary))
    section.show(*models.appraisal_pictures(earth, result._maps, places))
    if summary["trade_offs"]:
        section.paragraph(
            "Trade-offs: the correlation of errors between blocks. Near −1, the data cannot "
            "tell the two apart."
        )
        rows = [
            [
                " and ".join(each["between"]),
                *(f"{value:+.2f}" for value in each["correlation_by_degree"]),
            ]
            for each in summary["trade_offs"]
        ]
        section.table(
            ["Blocks", "Mean", *(f"Degree {n}" for n in range(1, max(map(len, rows)) - 1))], rows
        )


def _describe_budget(section: Section, summary: Summary) -> None:
    budget = summary["error_budget"]
    labels = list(budget[0]["unsolved_percent"])
    section.paragraph(
        f"Errors are one sigma ({summary['solver']['errors']}). Their parts, in percent, add in "
        "squares: the data's noise, what the prior leaves unseen, and the radial structure that is "
        "not solved for, which for a layer of the model is what its shells cannot hold. Anything "
        "not listed is taken to be as in the reference model and its corrections."
        + " Free shape is what the error of an axis, boundary or radius adds."
        * (FREE_SHAPE in labels)
    )
    rows = []
    for each in budget:
        sizes = [each["total_percent"], each["noise_percent"], each["prior_percent"]]
        sizes += each["unsolved_percent"].values()
        rows.append([each["of"], *(f"{size:.3f}" for size in sizes)])
    section.table(["Error of", "Total", "Noise", "Prior", *labels], rows)
