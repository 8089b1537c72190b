"""The report's account of shapes, of changes with time, and of how well the model predicts."""

from ccTomo.earth.structure import BOUNDARY_NAMES
from ccTomo.inverse.summary.schema import BlockMean, Summary
from ccTomo.plots.report import Section, with_error

# A skipped pick's error is 1000 times wider, and ln(1000) is 7.
_SKIPS = (
    " Each pick that seems to have skipped a cycle costs about 7, so check that those are the same."
)


def place_of(block: BlockMean) -> str:
    """Return a block's layer and radii in words."""
    return "{} (radius {:.0f}–{:.0f} km)".format(
        block["layer"].replace("-", " "), *block["radius_km"]
    )


def shape_headlines(block: BlockMean) -> list[str]:
    """Return a block's free shape with its errors, and how its hemispheres differ."""
    lines, place = [], place_of(block)
    if "radius_std_km" in block:
        at = int(block["radius_std_km"][1] > 0)
        lines.append(
            f"Free radius in the {block['layer'].replace('-', ' ')}: "
            f"{block['radius_km'][at]:.1f} ± {_error(block['radius_std_km'][at])} km."
        )
    if "axis_std_deg" in block:
        lat, lon = block["axis"]
        lines.append(
            f"Axis of the {place}: lat {lat:.1f}°, lon {lon:.1f}°, with an rms error of "
            f"{_error(block['axis_std_deg'])}°. It is {90 - abs(lat):.1f}° from the spin axis."
        )
    if "boundaries_std_deg" in block:
        pairs = zip(block["boundaries_deg"], block["boundaries_std_deg"], strict=True)
        both = " and ".join(f"{lon:.1f} ± {_error(std)}°" for lon, std in pairs)
        lines.append(f"The hemispheres of the {place} meet at longitudes {both}.")
    if halves := block.get("hemispheres"):
        size = with_error(
            block["first_less_second_percent"], block["first_less_second_std_percent"]
        )
        lines.append(
            f"{block['wave']} speed of the {place} {_eastwards(halves[0]['lon'])}, less that of "
            f"the other hemisphere: {size}%."
        )
    return lines


def structure_headlines(summary: Summary) -> list[str]:
    """Return a line on each boundary, density and Q that was solved for."""
    lines = []
    for name, each in summary.get("boundaries", {}).items():
        radius = "{radius_km:.1f} ± {std_km:.1f} km".format(**each)
        lines.append(
            f"Radius of the {BOUNDARY_NAMES[name]}: {radius}, where {summary['earth']} has "
            f"{each['reference_km']:g}{', unresolved' * (not each['resolved'])}."
        )
    for own in summary.get("properties", []):
        change = with_error(own["percent"], own["std_percent"])
        lines.append(
            f"{own['property'].capitalize()} of the {own['layer']}: {change}% from "
            f"{summary['earth']}{', unresolved' * (not own['resolved'])}."
        )
    return lines


def change_headlines(summary: Summary) -> list[str]:
    """Return each change with time, and whether the data call for it."""
    lines = []
    for change in summary.get("changes", ()):
        name = f"{change['wave']} speed of the {change['layer'].replace('-', ' ')}"
        for each in change["regions"]:
            place = "radius {:.0f}–{:.0f} km".format(*each["radius_km"])
            if each["lon"][1] - each["lon"][0] < 360:
                place += f", {_eastwards(each['lon'])}"
            lines.append(
                f"Change after {change['after']} in the {name} ({place}): "
                f"{with_error(each['percent'], each['std_percent'])}%."
            )
        lines.append(
            f"That change, between {change['picks_before']:,} picks before and "
            f"{change['picks_after']:,} after, adds {change['log_evidence_gain']:+.1f} to the log "
            "of the evidence. The rest of the model is that of before."
        )
    return lines


def describe_prediction(section: Section, summary: Summary) -> None:
    """Add the evidence, and the fit on events that were left out."""
    if (evidence := summary["log_evidence"]) is None:
        section.paragraph(summary["no_evidence"])
    else:
        section.paragraph(
            f"The log of the evidence is {evidence:.1f}. Compare it only between inversions of the "
            "same data and settings: unknowns that raise it by 3 make the data 20 times as "
            "probable." + _SKIPS * bool(summary["picks"]["cycle_skips"])
        )
    if fit := summary.get("left_out_events"):
        section.paragraph(
            f"The {fit['events']:,} events were left out in {fit['groups']} groups, and each group "
            f"was predicted by the model of the rest. Its rms residual is then "
            f"{fit['rms_left_out_s']:.3g} s, against {fit['rms_before_s']:.3g} s with no model and "
            f"{fit['rms_after_s']:.3g} s when it is fitted."
        )


def _eastwards(lon: list[float]) -> str:
    return "from lon {:.0f}° east to {:.0f}°".format(*(180 - (180 - each) % 360 for each in lon))


def _error(value: float) -> str:
    return f"{value:.1f}" if value >= 0.1 else f"{value:.1g}"
