"""Which of a file's variables is a wave's speed, and in what units."""

import re
from dataclasses import dataclass
from enum import Enum

from ccTomo.base.errors import InputError, first_few
from ccTomo.io.models.grid_variables import GridFile, Variable, words

_SYMBOL = r"(?:d|delta ?)?(?:ln ?|log ?)?v ?(?P<wave>[ps])(?P<direction>[vh])?"
_PREFIX = r"\bd?(?:ln)?v(?P<wave>[ps])(?P<direction>)"
_PHRASE = (
    r"\b(?P<wave>[ps])(?P<direction>[vh])?[- ]*(?:wave|vel|speed)"
    r"|(?P<shear>shear)|(?P<compressional>compressional)"
)
_ERRORS = r"std|error|sigma|uncert|standard dev|variance|slowness"
_OTHER_QUANTITIES = (
    r"\bd?(ln)?rho|dens|anisotropy|anisotropic par|\bd?(ln)?(xi|phi|eta)\b|\bq(p|s|mu|kappa)?\b"
    r"|quality|attenuation|modulus|\bratio\b|azimuth|temperature|(?<!high.)resolution|\bhits?\b|coverage"
    r"|vp.?vs|v[ps][vh]\W*2?\W*/\W*v[ps][vh]"
)
_BACKGROUND = r"\b(ref|reference|background|start|starting|initial|prior|1d)\b"
_SECOND = r"(s|secs?|seconds?)"
_PER_SECOND = rf"(\s*(/|per|p)\s*{_SECOND}\b|[\s.*·-]*{_SECOND}[\s^*({{]*[-−⁻][1¹])"
# Isotropic speeds come first. Steep rays travel at the vertical ones.
_DIRECTIONS = ("", "v", "h")


class Unit(Enum):
    """The units that speeds and their changes come in, each with the spellings that mean it."""

    PERCENT = r"%|per ?cent|\bpct\b"
    KM_S = rf"\b(km|kilomet(er|re)s?){_PER_SECOND}|^km[ .]?s"
    M_S = rf"\b(m|met(er|re)s?){_PER_SECOND}|^m[ .]?s(ec)?\b"
    FRACTION = r"^(1(\.0*)?|dimensionless|unitless|non-?dimensional)$|fraction"

    def __str__(self) -> str:
        return {"KM_S": "km/s", "M_S": "m/s"}.get(self.name, self.name.lower())


@dataclass(frozen=True)
class Speed:
    """A variable that holds a wave's speed or its change.

    `direction` is "v" for vpv or vsv, "h" for vph or vsh, and empty for an isotropic speed.
    """

    variable: Variable
    wave: str
    direction: str
    is_named_by_symbol: bool = False

    @property
    def rank(self) -> tuple[int, bool, bool]:
        """The lowest is the best choice for the wave."""
        is_change = self.variable.name.lower().startswith("d")
        return _DIRECTIONS.index(self.direction), not self.is_named_by_symbol, not is_change


def chosen_speeds(file: GridFile, stated_wave: str | None) -> list[Speed]:
    """Return the best variable for each wave that the file holds, or for the stated one."""
    volumes = [variable for variable in file.variables if len(variable.shape) >= 3]
    speeds = [speed for each in volumes if (speed := _speed_of(each, file, stated_wave))]
    if not speeds:
        held = first_few([variable.name for variable in file.variables], 12) or "nothing"
        raise InputError(
            "no variable is a P or S speed over depth, latitude and longitude. The file holds "
            f"{held}. Name the speed vp or vs, or its change dvp or dvs."
        )
    waves = {speed.wave for speed in speeds if stated_wave in (None, speed.wave)}
    return [_best([s for s in speeds if s.wave == wave], file.notes) for wave in sorted(waves)]


def stated_units(variable: Variable, file: GridFile) -> list[Unit]:
    """Return the units that a variable's own attributes state, or else those the file does."""
    remarks = words(variable.attributes, "description", "comment")
    for_all = words(file.attributes, f"{variable.name.lower()}_units", "units", "unit")
    own = [variable.units, f"{variable.label} {variable.name.lower()}"]
    for texts in (own, [remarks], [for_all]):
        if units := _units_in(texts):
            return units
    # The Earth Model Collaboration's names end in _percent or _kmps.
    titles = words(file.attributes, "id", "title")
    units = _units_in([titles, file.name.lower()])
    if len(units) != 1 or variable.units:
        return []
    file.notes.append(f"{variable.name} states no units. The file's name or title says {units[0]}.")
    return units


def _units_in(texts: list[str]) -> list[Unit]:
    spaced = [text.replace("_", " ") for text in texts]
    return [unit for unit in Unit if any(re.search(unit.value, text) for text in spaced)]


def _speed_of(variable: Variable, file: GridFile, stated_wave: str | None) -> Speed | None:
    name = variable.name.lower().replace("_", " ")
    description = f"{name}, {variable.label}, {variable.units}".replace("_", " ")
    if re.search(_ERRORS, description):
        return None
    if symbol := re.fullmatch(_SYMBOL, name):
        return Speed(variable, symbol["wave"].upper(), symbol["direction"] or "", True)
    if re.search(_OTHER_QUANTITIES, description) or re.search(_BACKGROUND, name):
        return None
    if found := _first_speed_in(description):
        return Speed(variable, *found)
    if not re.match(r"d?(ln)?v\b|velocity\b", name):
        return None
    if stated_wave:
        return Speed(variable, stated_wave, "")
    if found := _first_speed_in(file.name.lower().replace("_", " ")):
        file.notes.append(f"{variable.name} names no wave. The file's name says {found[0]}.")
        return Speed(variable, *found)
    return None


def _first_speed_in(text: str) -> tuple[str, str] | None:
    """Return the wave and direction of the speed that a text speaks of."""
    symbol = re.search(rf"\b{_SYMBOL}(?![a-z])", text) or re.search(_PREFIX, text)
    phrase = re.search(_PHRASE, text)
    found = [match for match in (symbol, phrase) if match]
    if not found:
        return None
    first = min(found, key=lambda match: match.start())
    wave = (first["wave"] or ("s" if first["shear"] else "p")).upper()
    if re.search(r"voigt|\biso", text):
        return wave, ""
    directions = [match["direction"] for match in found if match["direction"]]
    directions += re.findall(r"\b(?:(?=vertical)v|(?=horizontal)h)", text)
    return wave, directions[0] if directions else ""


def _best(speeds: list[Speed], notes: list[str]) -> Speed:
    best = min(speeds, key=lambda speed: speed.rank)
    name, wave = best.variable.name, best.wave
    equals = [speed.variable.name for speed in speeds if speed.rank == best.rank]
    if len(equals) > 1:
        raise InputError(
            f"{', '.join(equals)} could each be the {wave} speed. Keep one in the file."
        )
    if best.direction == "v":
        notes.append(
            f"{name} is used as the {wave} speed: it is that of a vertical ray, and the coda's "
            "rays are steep."
        )
    if best.direction == "h":
        notes.append(
            f"{name} is used as the {wave} speed for want of another. It is that of a horizontal "
            "ray, and steep rays may differ by a few percent in the upper mantle."
        )
    return best
