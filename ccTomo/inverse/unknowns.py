"""What an inversion solves for, in a seismologist's terms."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Final, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from ccTomo.base.arguments import as_span, check_fields
from ccTomo.base.arrays import as_floats
from ccTomo.base.errors import InputError
from ccTomo.base.limits import (
    MAX_CELLS,
    MAX_DEGREE,
    MAX_PRIOR_ENTRIES,
    MAX_SHELLS,
    check_count,
    check_memory,
)
from ccTomo.base.waves import Wave
from ccTomo.earth.radial import Earth, has_inner_core
from ccTomo.earth.structure import (
    BOUNDARY_NAMES,
    RADIUS,
    Quantity,
    boundary_km,
    doubtful_boundaries,
)
from ccTomo.forward.bases.axes import checked_axis

# Reading a config must not wait for SciPy, which the bases import.
if TYPE_CHECKING:
    from ccTomo.forward.bases.blocks import Basis, Block

Layer: TypeAlias = Literal["inner-core", "outer-core", "mantle"]
_Stated = TypeVar("_Stated")
FREE: Final = "free"
# Default correlation lengths, as shares of a block's top radius and of its thickness.
_LATERAL_SHARE = 0.3
_RADIAL_SHARE = 0.2
_DEFAULT_CELL_DEG = 15
# Over twice what the radii of ObsPy's models differ by, but for its oldest.
_PRIOR_IN_EARTH_KM, _MOST_PRIOR_KM = 10.0, 500
_DEFAULT_DEGREE = 4
# The solver and its errors hold about a thousand vectors of the model's length.
_BYTES_PER_UNKNOWN = 8000.0


@dataclass(frozen=True)
class Unknowns:
    """One region and wave type to solve for, with its basis and its prior.

    `invert` takes a list of them. Those that overlap add up.

    Parameters
    ----------
    layer : {"inner-core", "outer-core", "mantle"}
        The mantle includes the crust.
    wave : {"P", "S"}
        The outer core has only "P".
    basis : {"shells", "hemispheres", "octants", "voxels", "harmonics"}
        How each shell is divided: not at all, in two, in eight, in cells, or in harmonics.
    depth_km : (float, float), optional
        The top and bottom below the planet's surface, to narrow the layer.
    shells : int
        The number of shells of equal thickness, from 1 to 1000, with any basis.
    cell_deg : float, optional
        The size of voxels; 15 degrees unless given.
    equal_area : bool
        Use fewer voxels towards the poles.
    degree : int, optional
        The highest degree of harmonics, up to 60; 4 unless given.
    prior_std_percent : float
        The expected size of the speed change, above 0 and up to 50.
    lateral_km, radial_km : float, optional
        The prior's correlation lengths, along the top of the region and in depth. Unless given,
        they are 0.3 of the top's radius and 0.2 of the thickness. 0 makes cells independent.
    anisotropy : bool
        Add the cos² and cos⁴ terms of cylindrical anisotropy, on the same basis. It is for P
        waves in the inner core.
    radius_km : (float, float), optional
        The bottom and top from the planet's centre, to narrow the layer, in place of `depth_km`.
        With shells, one of the two may be "free", to be solved for. All free radii in one layer are
        one boundary.
    axis : (lat, lon) or "free", optional
        Where the axis of anisotropy meets the surface, in geocentric degrees. Unset, it is the
        spin axis.
    boundaries_deg : (float, float) or "free", optional
        The two longitudes at which hemispheres meet; 0 and 180 unless given. The first hemisphere
        runs east from the first of them to the second.
    after : str, optional
        A date in UTC, such as "2010-01-01". These unknowns are then a change that only events from
        then on feel, in shells or hemispheres. It is given in `summary["changes"]`, and the rest of
        the result is the model of before. The picks need a column `event_time`.
    boundary : {"cmb", "icb"}, optional
        Solve for the radius of the core or the inner core, and give no other key but the next. It
        is given in `summary["boundaries"]`.
    prior_std_km : float, optional
        How far that radius may be from the model's; 10 km in the Earth unless given, and 3% of it
        in another planet.
    property : {"speed", "density", "q"}
        Density or Q is one number for the whole `layer`, with the prior `prior_std_percent`. It
        is given in `summary["properties"]`.

    Examples
    --------
    >>> core = Unknowns("inner-core", anisotropy=True)
    >>> mantle = Unknowns("mantle", basis="harmonics", degree=4, shells=3, prior_std_percent=0.5)
    >>> core.basis, mantle.wave
    ('shells', 'P')
    """

    layer: Layer = "inner-core"
    wave: Wave = "P"
    basis: Literal["shells", "octants", "voxels", "harmonics", "hemispheres"] = "shells"
    depth_km: tuple[float, float] | None = None
    shells: int = 1
    cell_deg: float | None = None
    equal_area: bool = False
    degree: int | None = None
    prior_std_percent: float = 2.0
    lateral_km: float | None = None
    radial_km: float | None = None
    anisotropy: bool = False
    radius_km: tuple[float | Literal["free"], float | Literal["free"]] | None = None
    axis: tuple[float, float] | Literal["free"] | None = None
    boundaries_deg: tuple[float, float] | Literal["free"] | None = None
    after: str | None = None
    boundary: Literal["cmb", "icb"] | None = None
    prior_std_km: float | None = None
    property: Literal["speed", "density", "q"] = "speed"

    def __post_init__(self) -> None:
        if self.after is not None:
            object.__setattr__(self, "after", _checked_date(self.after))
        check_fields(self)
        _check_structure(self)
        if self.basis not in ("shells", "octants", "voxels", "harmonics", "hemispheres"):
            raise InputError(
                f"basis is '{self.basis}'. Use shells, hemispheres, octants, voxels or harmonics."
            )
        for key, owner in (
            ("cell_deg", "voxels"),
            ("equal_area", "voxels"),
            ("degree", "harmonics"),
            ("boundaries_deg", "hemispheres"),
        ):
            value = getattr(self, key)
            if value is not None and value is not False and self.basis != owner:
                raise InputError(f'{key} goes with basis = "{owner}". Remove it or change basis.')
        if self.shells < 1:
            raise InputError(f"shells is {self.shells}. Give 1 or more.")
        check_count(self.shells, MAX_SHELLS, "shells", "Lower shells.")
        if not 0 < self.prior_std_percent <= 50:
            raise InputError(
                f"prior_std_percent is {self.prior_std_percent}. Give 0 to 50, above 0."
            )
        if min(self.lateral_km or 0, self.radial_km or 0) < 0:
            raise InputError("lateral_km and radial_km cannot be negative. Use 0 for no smoothing.")
        if self.layer == "outer-core" and self.wave == "S":
            raise InputError('the outer core is fluid and has no S waves. Use wave = "P".')
        if self.anisotropy and (self.layer, self.wave) != ("inner-core", "P"):
            raise InputError("anisotropy is for P waves in the inner core. Remove it here.")
        _check_basis(self)
        _check_shape(self)
        is_plain = self.basis in ("shells", "hemispheres") and not self.anisotropy
        if self.after and (not is_plain or is_free(self)):
            raise InputError(
                "after goes with shells or hemispheres of a fixed shape, without anisotropy."
            )


def _check_structure(unknowns: Unknowns) -> None:
    if unknowns.boundary not in (None, *BOUNDARY_NAMES):
        raise InputError(f'boundary is {unknowns.boundary!r}. Use "cmb" or "icb".')
    if unknowns.property not in ("speed", "density", "q"):
        raise InputError(f'property is {unknowns.property!r}. Use "speed", "density" or "q".')
    if unknowns.prior_std_km is not None:
        if unknowns.boundary is None:
            raise InputError('prior_std_km goes with boundary. Add boundary = "cmb" or "icb".')
        if not 0 < unknowns.prior_std_km <= _MOST_PRIOR_KM:
            raise InputError(
                f"prior_std_km is {unknowns.prior_std_km}. Give above 0 and up to {_MOST_PRIOR_KM}."
            )
    if is_speed(unknowns):
        return
    own = (
        ("boundary", "prior_std_km")
        if unknowns.boundary
        else ("property", "layer", "prior_std_percent")
    )
    for each in fields(unknowns):
        if each.name not in own and not np.array_equal(getattr(unknowns, each.name), each.default):  # type: ignore[arg-type]
            raise InputError(
                f"{each.name} does not go with {own[0]}, which is one number. Remove it."
            )


def is_speed(unknowns: object) -> bool:
    """Whether some unknowns are speeds, and not a boundary, density or Q."""
    return not isinstance(unknowns, Unknowns) or (
        not unknowns.boundary and unknowns.property == "speed"
    )


def speeds_among(unknowns: Sequence[_Stated]) -> list[_Stated | Unknowns]:
    """Return the unknowns of speed. A result needs some, so the mantle's stands in for none."""
    speeds: list[_Stated | Unknowns] = [each for each in unknowns if is_speed(each)]
    return speeds if speeds or not unknowns else [Unknowns("mantle")]


def quantity_priors(earth: Earth, unknowns: "Sequence[Unknowns | Block]") -> dict[Quantity, float]:
    """Return the prior of each boundary, density and Q among some unknowns."""
    priors: dict[Quantity, float] = {}
    for each in (each for each in unknowns if isinstance(each, Unknowns) and not is_speed(each)):
        if each.boundary:
            if not boundary_km(earth, each.boundary):
                raise InputError(
                    f"{earth.name} has no {BOUNDARY_NAMES[each.boundary]}. Remove that boundary."
                )
            default_km = doubtful_boundaries(earth).get(each.boundary, _PRIOR_IN_EARTH_KM)
            quantity, prior = Quantity(each.boundary, RADIUS), each.prior_std_km or default_km
        else:
            layer_radii(earth, each.layer, None)
            if each.layer == "inner-core" and not has_inner_core(earth):
                raise InputError(f"{earth.name} has only a dummy inner core. Choose another layer.")
            quantity, prior = Quantity(each.layer, each.property), each.prior_std_percent / 100
        if quantity in priors:
            raise InputError(
                f"the {quantity.property} of the {quantity.of} is given twice. Keep one."
            )
        priors[quantity] = prior
    return priors


def is_free(unknowns: Unknowns) -> bool:
    """Whether any of their shape is to be solved for."""
    return FREE in (unknowns.axis, unknowns.boundaries_deg, *(unknowns.radius_km or ()))


def _says_free(value: object) -> bool:
    return isinstance(value, str) and value == FREE


def _checked_date(given: object) -> str:
    """Return a date of any kind as ISO text. A bare number could be a year or seconds."""
    text = str(given.astype("datetime64[s]") if isinstance(given, np.datetime64) else given)
    try:
        datetime.datetime.fromisoformat(text if "-" in text else "")
    except ValueError:
        raise InputError(f'after is {given!r:.60}. Give a date such as "2010-01-01".') from None
    return text


def _checked_radii(unknowns: Unknowns) -> tuple[float | str, ...]:
    given: Any = unknowns.radius_km
    ends = list(given) if isinstance(given, list | tuple) else []
    if _says_free(given) or (ends and all(map(_says_free, ends))):
        raise InputError(f'radius_km is {given!r}. Keep one end fixed, as in [0, "free"].')
    if len(ends) != 2 or not any(map(_says_free, ends)):
        span: tuple[float | str, ...] = as_span(given, "radius_km")
    elif unknowns.basis != "shells":
        raise InputError('a free radius goes with basis = "shells". Fix it, or change basis.')
    else:
        span = tuple(FREE if _says_free(e) else _one_number(e) for e in ends)
    if any(isinstance(end, float) and not 0 <= end < math.inf for end in span):
        raise InputError(f"radius_km is {list(span)}. Give [bottom, top], from 0.")
    return span


def _one_number(given: Any) -> float:
    number = as_floats(given, "radius_km")
    return math.nan if number.size != 1 else float(number.item())


def _check_shape(unknowns: Unknowns) -> None:
    """Check the keys that give a block its shape, and keep them as tuples."""
    if unknowns.radius_km is not None:
        if unknowns.depth_km is not None:
            raise InputError("radius_km and depth_km both narrow the layer. Keep one.")
        object.__setattr__(unknowns, "radius_km", _checked_radii(unknowns))
    for key in ("axis", "boundaries_deg"):
        if isinstance(text := getattr(unknowns, key), str) and text != FREE:
            raise InputError(f'{key} is {text!r:.60}. Give two numbers, or "free".')
    if unknowns.axis is not None:
        if not unknowns.anisotropy:
            raise InputError("axis is that of anisotropy. Set anisotropy = true, or remove it.")
        if not _says_free(unknowns.axis):
            object.__setattr__(unknowns, "axis", checked_axis(unknowns.axis))
    if (given := unknowns.boundaries_deg) is not None and not _says_free(given):
        lon = as_floats(given, "boundaries_deg")
        if lon.shape != (2,) or not np.abs(lon).max() <= 360 or not np.ptp(lon) % 360:
            raise InputError(f"boundaries_deg is {given!r:.60}. Give two different longitudes.")
        object.__setattr__(unknowns, "boundaries_deg", tuple(lon.tolist()))


def _check_basis(unknowns: Unknowns) -> None:
    cell_deg, degree = _cell_deg(unknowns), _degree(unknowns)
    if not 0 < cell_deg <= 180:
        raise InputError(f"cell_deg is {cell_deg}. Give a size above 0 and up to 180 degrees.")
    check_count(degree, MAX_DEGREE, "degrees of harmonics", "Lower degree, or use voxels.")
    if degree < 0 or degree != int(degree):
        raise InputError(f"degree is {degree}. Give a whole number from 0.")
    cells = _lateral_size(unknowns) * unknowns.shells
    check_count(cells, MAX_CELLS, "cells", "Raise cell_deg, or lower shells.")


def _cell_deg(unknowns: Unknowns) -> float:
    return _DEFAULT_CELL_DEG if unknowns.cell_deg is None else unknowns.cell_deg


def _degree(unknowns: Unknowns) -> int:
    return _DEFAULT_DEGREE if unknowns.degree is None else unknowns.degree


def _lateral_size(unknowns: Unknowns) -> int:
    """Return the unknowns in one shell; for cells of equal area, to within rounding."""
    if unknowns.basis == "harmonics":
        return (_degree(unknowns) + 1) ** 2
    if unknowns.basis == "voxels":
        bands = round(min(180 / _cell_deg(unknowns), MAX_CELLS))
        return round(bands**2 * (4 / math.pi if unknowns.equal_area else 2))
    return {"octants": 8, "hemispheres": 2}.get(unknowns.basis, 1)


def _lateral_km(unknowns: Unknowns, top_km: float) -> float:
    return _LATERAL_SHARE * top_km if unknowns.lateral_km is None else unknowns.lateral_km


def _cos_powers(unknowns: Unknowns) -> tuple[int, ...]:
    return (0, 2, 4) if unknowns.anisotropy else (0,)


def check_size(earth: Earth, unknowns: Sequence[Unknowns]) -> None:
    """Refuse unknowns that are too many to solve for, and name the keys that make them so."""
    blocks = []
    for each in unknowns:
        _, top_km = span_of(earth, each)
        keys, cells = f"shells = {each.shells}", _lateral_size(each)
        if each.basis == "harmonics":
            keys = f"degree = {_degree(each)} with {keys}"
        elif each.basis == "voxels":
            keys = f"cell_deg = {_cell_deg(each):g} with {keys}"
            if lateral_km := _lateral_km(each, top_km):
                _check_prior(cells, lateral_km / top_km, keys)
        blocks.append((cells * each.shells * len(_cos_powers(each)), cells, keys))
    total = sum(count for count, _, _ in blocks)
    fix = f"Use a coarser basis: the largest block of [[unknowns]] has {max(blocks)[2]}."
    check_memory(_BYTES_PER_UNKNOWN * total, f"a model of {total:,} unknowns", fix)


def _check_prior(cells: int, correlation_rad: float, keys: str) -> None:
    length = min(max(correlation_rad, 1e-9), 1e9)
    # A fit, good to 4%, to the patterns that `priors` needs on fine grids at lengths of 0.2 to 3.
    patterns = min(cells, 102 / length**2 + 12 / length + 6)
    fix = "Raise cell_deg or lateral_km, or set lateral_km = 0 for independent cells."
    if cells * patterns > MAX_PRIOR_ENTRIES:
        raise InputError(
            f"{keys} in [[unknowns]] gives {cells:,} cells a shell, whose prior of about "
            f"{math.ceil(patterns):,} patterns is over the limit of {MAX_PRIOR_ENTRIES:,} "
            f"entries. {fix}"
        )
    check_memory(16.0 * cells * patterns, f"the prior of {cells:,} cells a shell", fix)


def layer_radii(
    earth: Earth, layer: str, depth_km: tuple[float, float] | None
) -> tuple[float, float]:
    """Return the radii of a layer, narrowed to depths below the surface if those are given."""
    low, high = earth.radii_km(layer)
    if high == 0:
        raise InputError(f"{earth.name} has no {layer}. Choose another layer or model.")
    if depth_km is None:
        return low, high
    narrowed = max(low, earth.radius_km - depth_km[1]), min(high, earth.radius_km - depth_km[0])
    if narrowed[0] >= narrowed[1]:
        raise InputError(
            f"depth_km = {list(depth_km)} holds none of the {layer}, which lies at depths of "
            f"{earth.radius_km - high:g} to {earth.radius_km - low:g} km below the surface. "
            "Give [top, bottom] in that range."
        )
    return narrowed


def span_of(earth: Earth, unknowns: Unknowns) -> tuple[float, float]:
    """Return the radii between which some unknowns lie. A free end may reach the layer's."""
    low, high = layer_radii(earth, unknowns.layer, unknowns.depth_km)
    if unknowns.radius_km is None:
        return low, high
    bottom, top = unknowns.radius_km
    narrowed = low if bottom == FREE else max(low, bottom), high if top == FREE else min(high, top)
    if narrowed[0] >= narrowed[1]:
        raise InputError(
            f"radius_km = {list(unknowns.radius_km)} holds none of the {unknowns.layer}, which "
            f"lies {low:g} to {high:g} km from the centre. Give [bottom, top] in that range."
        )
    return narrowed


def hemisphere_edges(boundaries_deg: Sequence[float]) -> list[float]:
    """Return the three rising longitudes that bound two hemispheres."""
    first = (boundaries_deg[0] + 180) % 360 - 180
    return [first, first + (boundaries_deg[1] - first) % 360, first + 360]


def _fixed(pair: tuple[float, float] | str | None) -> tuple[float, float] | None:
    """A free key has its default until it is searched for."""
    return None if isinstance(pair, str) else pair


def basis_of(unknowns: Unknowns, span_km: tuple[float, float]) -> "Basis":
    """Return the basis between two radii, in shells of equal thickness."""
    from ccTomo.forward.bases.harmonics import Harmonics
    from ccTomo.forward.bases.voxels import Voxels

    radii = np.linspace(*span_km, unknowns.shells + 1)
    if unknowns.basis == "harmonics":
        return Harmonics(radii, _degree(unknowns))
    if unknowns.basis == "voxels":
        grid = Voxels.equal_area if unknowns.equal_area else Voxels.regular
        return grid(radii, _cell_deg(unknowns))
    if unknowns.basis == "hemispheres":
        return Voxels(
            radii, lon_edges=hemisphere_edges(_fixed(unknowns.boundaries_deg) or (0, 180))
        )
    return Voxels.octants(radii) if unknowns.basis == "octants" else Voxels(radii)


@dataclass(frozen=True)
class Part:
    """One block of the model with its prior. Those of one `group` came from one Unknowns."""

    block: "Block"
    layer: str
    prior_std_percent: float
    lateral_km: float
    radial_km: float
    group: int = 0

    @property
    def label(self) -> str:
        """A name for tables and figures, such as "inner-core P"."""
        term = {0: "", 2: " cos²ζ", 4: " cos⁴ζ"}[self.block.cos_power]
        return f"{self.layer} {self.block.wave}{term}"


def parts_of(earth: Earth, unknowns: "Sequence[Unknowns | Block]") -> tuple[Part, ...]:
    """Return the blocks that the unknowns stand for in a model."""
    from ccTomo.forward.bases.blocks import Block

    if not unknowns:
        raise InputError("there is nothing to solve for. Add an [[unknowns]] block.")
    quantity_priors(earth, unknowns)
    unknowns = speeds_among(unknowns)
    if stated := [each for each in unknowns if isinstance(each, Unknowns)]:
        check_size(earth, stated)
    parts, groups = [], dict[int, int]()
    for at, each in enumerate(unknowns):
        if isinstance(each, Block):
            # The terms of one anisotropy are given as several Blocks on one basis.
            parts.append(_part_of_block(earth, each, groups.setdefault(id(each.basis), at)))
            continue
        low, high = span_of(earth, each)
        basis = basis_of(each, (low, high))
        radial = _RADIAL_SHARE * (high - low) if each.radial_km is None else each.radial_km
        prior = each.prior_std_percent, _lateral_km(each, high), radial
        for power in _cos_powers(each):
            block = Block(basis, each.wave, power, _fixed(each.axis) if power else None)
            parts.append(Part(block, each.layer, *prior, at))
    return tuple(parts)


def _part_of_block(earth: Earth, block: "Block", group: int) -> Part:
    """Return a user's block with the default prior. Their own Cells are independent."""
    from ccTomo.forward.bases.cells import Cells

    low, high = block.basis.radii_km[[0, -1]].tolist()
    if low >= earth.radius_km or high > 2 * earth.radius_km:
        raise InputError(f"a Block's radii are {low:g} to {high:g}. Give km, within the planet.")
    spans = {layer: earth.radii_km(layer) for layer in get_args(Layer)}
    shares = {name: min(high, top) - max(low, bottom) for name, (bottom, top) in spans.items()}
    # A bound that is meant to be a layer's may be that of another model, a few km off.
    layers = [name for name, km in shares.items() if km > 0.01 * max(shares.values())]
    size, advice = block.basis.size, "Give the Block a coarser basis."
    check_memory(_BYTES_PER_UNKNOWN * size, f"a model of {size:,} unknowns", advice)
    smooth = not isinstance(block.basis, Cells)
    lengths = smooth * _LATERAL_SHARE * high, smooth * _RADIAL_SHARE * (high - low)
    return Part(block, " and ".join(layers), Unknowns.prior_std_percent, *lengths, group)


def blocks_of(parts: Sequence[Part]) -> tuple["Block", ...]:
    """Return the parts' blocks, in the order of a model's columns."""
    return tuple(part.block for part in parts)
