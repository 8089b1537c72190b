"""Spherically symmetric models."""

import copy
import dataclasses
import hashlib
import importlib.util
import numbers
import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, require
from ccTomo.base.errors import InputError, RowError, located, suggest
from ccTomo.base.text import read_text
from ccTomo.earth import model_doubts
from ccTomo.earth.model_text import ModelText, p_quality, parse_model
from ccTomo.earth.solver_models import parse_solver_model

REGIONS = ("mantle", "outer-core", "inner-core")
EARTH_RADIUS_KM = model_doubts.EARTH_RADIUS_KM
# A depth this far from a jump is on one side of it, despite rounding.
BESIDE_KM = 1e-6
# Some solvers need a solid centre, so models of a fluid core add one of about 1 km.
_DUMMY_CORE_KM = 10.0
_Q_DONOR = "ak135f_no_mud"
_TAUP_TITLE_LINES = {".nd": 0, ".tvel": 2}
_FORMATS = "A file must be TauP's, ending in .nd or .tvel, a Mineos card deck, or AxiSEM's .bm."


@dataclass(frozen=True, eq=False, repr=False)
class Earth:
    """A radial model of a planet: speeds at 1 s, linear in depth between its rows.

    Make one with `Earth.load`. Fluid rows at the top are an ocean: depths count from its surface,
    and rays start, bounce and end on its floor. Its arrays become read-only at its first use.

    Attributes
    ----------
    name : str
        The model's name.
    depth_km : ndarray
        The depth of each row, from the surface to the centre. A discontinuity has two rows.
    vp_km_s, vs_km_s : ndarray
        P and S speed.
    density_g_cm3, qp, qs : ndarray
        Density and quality factors; NaN where the model gives none.
    q_source : str
        The model that the quality factors come from.
    moho_depth_km : float
        The depth of the base of the crust.
    cmb_radius_km, icb_radius_km : float
        The radii of the core and the inner core; 0 if the planet lacks one.

    Examples
    --------
    >>> earth = Earth.load("prem")
    >>> earth.radius_km, earth.icb_radius_km
    (6371.0, 1221.5)
    """

    name: str
    depth_km: FloatArray
    vp_km_s: FloatArray
    vs_km_s: FloatArray
    density_g_cm3: FloatArray
    qp: FloatArray
    qs: FloatArray
    q_source: str
    moho_depth_km: float
    cmb_radius_km: float
    icb_radius_km: float

    @staticmethod
    def load(model: str | Path = "ak135", *, q_shear: float | None = None) -> "Earth":
        """Return a model that ObsPy ships, or the model in a file.

        Parameters
        ----------
        model : str or Path
            A name such as "ak135", "prem" or "iasp91", or a file: TauP's, which ends in .nd or
            .tvel, a Mineos card deck, or AxiSEM's .bm. Of an anisotropic model the vertical
            speeds are used, and speeds at another period are moved to 1 s, each with a warning.
            A planet other than the Earth gets one too.
        q_shear : float, optional
            The shear Q of all solids, for a model that has no Q. Nothing is lost in compression.

        Returns
        -------
        Earth

        Examples
        --------
        >>> Earth.load("ak135")
        Earth('ak135', radius 6371 km)
        """
        if q_shear is not None:
            return _with_shear_q(Earth.load(model), q_shear)
        path = Path(model)
        if str(model).lower() in shipped_models():
            # An edit of one must not reach those that are loaded later.
            return copy.deepcopy(_shipped(str(model).lower()))
        if path.suffix or path.is_file():
            return _read(path)
        raise InputError(
            f"unknown Earth model '{model}'. {suggest(str(model), shipped_models())} {_FORMATS}"
        )

    @property
    def radius_km(self) -> float:
        """The planet's radius."""
        return float(self.depth_km[-1])

    @property
    def is_earth_sized(self) -> bool:
        """Whether facts about the Earth (its Q, spin and coastlines) apply to this planet."""
        return model_doubts.is_earth_sized(self.radius_km)

    def radii_km(self, layer: str) -> tuple[float, float]:
        """Return the lower and upper radius of a layer.

        Parameters
        ----------
        layer : {"inner-core", "outer-core", "mantle"}
            The mantle includes the crust, and not the sea.

        Returns
        -------
        (float, float)
            In km.

        Examples
        --------
        >>> Earth.load("ak135").radii_km("inner-core")
        (0.0, 1217.5)
        """
        if layer not in REGIONS:
            raise InputError(f"unknown layer '{layer}'. {suggest(layer, REGIONS)}")
        bounds = (ground_radius_km(self), self.cmb_radius_km, self.icb_radius_km, 0.0)
        index = REGIONS.index(layer)
        return bounds[index + 1], bounds[index]

    @cached_property
    def _digest(self) -> str:
        """A checksum of the model's numbers."""
        columns = (self.depth_km, self.vp_km_s, self.vs_km_s, self.density_g_cm3, self.qp, self.qs)
        # Rays and modes are cached under this checksum, so a later edit would be ignored.
        for column in columns:
            column.flags.writeable = False
        bounds = [self.moho_depth_km, self.cmb_radius_km, self.icb_radius_km]
        return hashlib.sha256(np.concatenate([*columns, bounds]).tobytes()).hexdigest()

    def __getstate__(self) -> dict[str, object]:
        # A copy may be edited, so it needs a checksum of its own.
        return {name: value for name, value in vars(self).items() if name != "_digest"}

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Earth) and self._digest == other._digest

    def __repr__(self) -> str:
        return f"Earth('{self.name}', radius {self.radius_km:g} km)"


def sea_floor_km(earth: Earth) -> float:
    """Return the depth of the top of the solid, which is 0 without an ocean."""
    return float(earth.depth_km[np.argmax(earth.vs_km_s > 0)])


def ground_radius_km(earth: Earth) -> float:
    """Return the radius of the top of the solid, where rays bounce and stations stand."""
    return earth.radius_km - sea_floor_km(earth)


def has_inner_core(earth: Earth) -> bool:
    """Whether the planet has an inner core that is more than a solver's placeholder."""
    return earth.icb_radius_km > _DUMMY_CORE_KM


def region_rows(earth: Earth, layer: str) -> slice:
    """Return the rows of the model that lie in a layer."""
    top, bottom = (earth.radius_km - radius for radius in earth.radii_km(layer)[::-1])
    start = int(np.searchsorted(earth.depth_km, top + 1e-7)) - 1
    return slice(start, int(np.searchsorted(earth.depth_km, bottom - 1e-7)) + 1)


def value_at(
    earth: Earth, column: FloatArray, depth_km: FloatArray | float, below: bool = True
) -> FloatArray:
    """Return one of the model's columns at depths, just below or above any jump there."""
    upper = np.searchsorted(earth.depth_km, depth_km, side="right" if below else "left") - 1
    upper = np.clip(upper, 0, len(column) - 2)
    share = (depth_km - earth.depth_km[upper]) / np.diff(earth.depth_km)[upper]
    return np.asarray(column[upper] + share * (column[upper + 1] - column[upper]))


@cache
def shipped_models() -> dict[str, Path]:
    """Return ObsPy's model files by name, found without the cost of importing ObsPy."""
    spec = importlib.util.find_spec("obspy")
    assert spec is not None and spec.origin is not None
    folder = Path(spec.origin).parent / "taup" / "data"
    return {path.stem: path for path in folder.iterdir() if path.suffix in (".nd", ".tvel")}


@cache
def _shipped(name: str) -> Earth:
    return _read(shipped_models()[name])


def _read(path: Path) -> Earth:
    text, notes = read_text(path), list[str]()
    with located(path):
        titles = _TAUP_TITLE_LINES.get(path.suffix.lower())
        parsed = parse_solver_model(text, notes) if titles is None else parse_model(text, titles)
        if parsed is None:
            raise InputError(f"this is not a radial model of a known format. {_FORMATS}")
        try:
            earth = _from_rows(path.stem, parsed, notes)
        except RowError as error:
            raise InputError(f"line {parsed.lines[error.row]}: {error.problem}") from None
    for note in notes:
        warnings.warn(f"{path.name}: {note}", stacklevel=3)
    return _with_borrowed_q(earth) if not earth.q_source and earth.is_earth_sized else earth


def _from_rows(name: str, parsed: ModelText, notes: list[str]) -> Earth:
    rows = parsed.rows
    require(np.isfinite(rows).all(axis=1), rows, "a value is not a finite number.")
    columns = np.full((6, len(rows)), np.nan)
    columns[: rows.shape[1]] = rows.T
    depth, vp, vs, density, qp, qs = columns
    step = np.diff(depth, prepend=0)
    require(depth[:1] == 0, depth, "the first depth is {}. List depths from 0 to the centre.")
    require(step >= 0, depth, "depth {} is less than the one before. List depths, not radii.")
    require(depth < 2e5, depth, "depth {} looks like metres. Give it in km.")
    require((vp > 0) & (vp < 100), vp, "the P speed is {}. Give it in km/s, above 0.")
    require((vs >= 0) & (vs < vp), vs, "the S speed is {}. It must be from 0 to below the P speed.")
    problem = "the S speed is {}, so near the P speed that the bulk modulus is negative. Mend one."
    require(4 * vs**2 < 3 * vp**2, vs, problem)
    if not vs.any():
        raise InputError("the S speed is 0 throughout. Give a solid for stations to stand on.")
    require(~((density < 0) | (density > 100)), density, "density is {}. Give it in g/cm3.")
    require(~(qp < 0) & ~(qs < 0), qp, "a quality factor is negative. Use 0 for no loss.")
    if density[0] > 1.5 * density[-1] > 0 or vp[0] > max(10, 1.5 * vp[-1]):
        raise InputError("the model looks inside out. List depths from the surface, not radii.")
    if not parsed.has_sure_qp:
        qp = _p_quality(name, vp, vs, qp, qs)
    ends = np.ones(len(rows), dtype=bool)
    ends[[1, -1]] = step[[1, -1]] > 0
    require(ends, depth, "depth {} is repeated at the surface or the centre. Keep one row there.")
    if not (density > 0).all():
        density = np.full_like(density, np.nan)
    cmb_depth, icb_depth = _core_depths(depth, vs, parsed.boundaries_km, notes)
    model_doubts.check_reaches_centre(depth[-1], cmb_depth, icb_depth)
    notes += model_doubts.planet_notes(depth, density, cmb_depth < depth[-1])
    named = {"P speed": vp, "S speed": vs, "density": density}
    notes += model_doubts.spike_notes(depth, named, parsed.lines)
    moho_depth = parsed.boundaries_km.get("moho", _moho_depth(depth, vp))
    if 0 < moho_depth < depth[np.argmax(vs > 0)]:
        raise InputError(f"the Moho is named at {moho_depth:g} km, in the ocean. Move the name.")
    if moho_depth >= cmb_depth:
        raise InputError(f"the Moho is named at {moho_depth:g} km, in the core. Move the name.")
    has_q = bool((qp > 0).any() and (qs > 0).any())
    return Earth(
        name=name,
        depth_km=depth,
        vp_km_s=vp,
        vs_km_s=vs,
        density_g_cm3=density,
        qp=qp if has_q else qp * np.nan,
        qs=qs if has_q else qs * np.nan,
        q_source=name if has_q else "",
        moho_depth_km=moho_depth,
        cmb_radius_km=float(depth[-1] - cmb_depth),
        icb_radius_km=float(depth[-1] - icb_depth),
    )


def _p_quality(
    name: str, vp: FloatArray, vs: FloatArray, fifth: FloatArray, qs: FloatArray
) -> FloatArray:
    """Return Qp from the fifth column, which some files, such as 1066a, fill with the bulk Q."""
    lossy, shear = (vs > 0) & (fifth > 0) & (qs > 0), 4 / 3 * (vs / vp) ** 2

    def mostly(holds: BoolArray) -> bool:
        return bool(holds[lossy].sum() > lossy.sum() / 2)

    if mostly(qs < 1):
        raise InputError("Q is under 1. Give Q, not 1/Q.")
    if mostly(fifth < qs):
        raise InputError("Qp is under Qs. Give Qp first.")
    # Even with no loss in bulk, Qp is only Qs / shear.
    if not mostly(fifth * shear > 3 * qs):
        return fifth
    warnings.warn(
        f"{name} has too high a Qp for its Qs, so it is read as the bulk Q.", stacklevel=2
    )
    return p_quality(vp, vs, fifth, qs)


def _core_depths(
    depth: FloatArray, vs: FloatArray, named: dict[str, float], notes: list[str]
) -> tuple[float, float]:
    """Return the top and bottom of the fluid outer core; the centre's depth stands for none."""
    fluid = vs == 0
    changes = np.diff(fluid, prepend=fluid[0])
    require(
        ~changes | (np.diff(depth, prepend=0) == 0),
        depth,
        "solid and fluid meet near depth {} without a jump. Give that depth twice.",
    )
    # The sea floor is no boundary of the core.
    changes[np.argmin(fluid)] = False
    require(np.cumsum(changes) <= 2, depth, "a second fluid layer starts at {} km. Keep one.")
    top, bottom = [*depth[changes], depth[-1], depth[-1]][:2]
    if bottom == depth[-1] > top:
        bottom = named.get("icb", bottom)
    if top < (cmb := named.get("cmb", top)) < bottom and np.count_nonzero(depth == cmb) > 1:
        notes.append(
            f"its core is named at {cmb:g} km, under a fluid layer that starts at {top:g} km. All "
            "the fluid counts as the outer core, so c reflects at its top and K includes it all."
        )
        named = named | {"cmb": top}
    for key, found in (("cmb", top), ("icb", bottom)):
        if named.get(key, found) != found or bottom < top:
            raise InputError(
                f"a core boundary is named at {named.get(key, bottom):g} km, but the fluid layer "
                "(S speed 0) does not start or end there. Move the name or mend the speeds."
            )
    return float(top), float(bottom)


def _moho_depth(depth: FloatArray, vp: FloatArray) -> float:
    """Return the first jump to a mantle speed in the top 100 km, for files that name none."""
    # P is under 7.5 km/s in the crusts of PREM, ak135 and iasp91, and over 8 beneath them.
    jumps = (np.diff(depth) == 0) & (depth[1:] <= 100) & (vp[1:] >= 7.5) & (vp[:-1] < 7.5)
    return float(depth[1:][jumps][0]) if jumps.any() else 0.0


def _with_borrowed_q(earth: Earth) -> Earth:
    """Give a model without Q that of ak135f, region by region. An ocean has no loss."""
    donor = _shipped(_Q_DONOR)
    qp, qs = np.zeros_like(earth.qp), np.zeros_like(earth.qs)
    for layer in REGIONS:
        rows, source = region_rows(earth, layer), region_rows(donor, layer)
        depth = earth.depth_km[rows]
        # A nudge sends the two rows of a jump to the donor's two sides of it.
        nudged = depth + np.where(np.diff(depth, prepend=np.nan) == 0, 1e-3, -1e-3)
        qp[rows] = np.interp(nudged, donor.depth_km[source], donor.qp[source])
        qs[rows] = np.interp(nudged, donor.depth_km[source], donor.qs[source])
    return dataclasses.replace(earth, qp=qp, qs=qs, q_source="ak135f")


def _with_shear_q(earth: Earth, q_shear: float) -> Earth:
    if earth.q_source == earth.name:
        raise InputError(f"{earth.name} has a Q of its own. Leave out q_shear.")
    if not (isinstance(q_shear, numbers.Real) and 1 < q_shear < np.inf):
        raise InputError(f"q_shear is {q_shear!r:.60}. Give a number above 1.")
    qs = float(q_shear) * (earth.vs_km_s > 0)
    qp = p_quality(earth.vp_km_s, earth.vs_km_s, 0 * qs, qs)
    return dataclasses.replace(earth, qp=qp, qs=qs, q_source=earth.name)


def crossing_time_s(earth: Earth) -> float:
    """Return the time that a P wave takes along a diameter."""
    return float(2 * np.trapezoid(1 / earth.vp_km_s, earth.depth_km))
