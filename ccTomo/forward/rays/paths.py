"""Ray paths, as short pieces in each ray's plane.

At one ray parameter every pass through a segment is the same curve, so each is traced once and
then turned to where it lies along the ray.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, IntArray
from ccTomo.base.compiled import compiled
from ccTomo.earth import sphere
from ccTomo.earth.radial import Earth
from ccTomo.forward.rays.arrivals import DEGREE
from ccTomo.forward.rays.bundle import Rays
from ccTomo.forward.rays.layers import (
    BOTTOM,
    ETA_BOTTOM,
    ETA_TOP,
    POWER,
    TOP,
    cross,
    eta_at,
    layers_of,
    split_at,
)
from ccTomo.forward.rays.phases import SEGMENTS, Phase, leg_passes

# Columns of a piece. Angles are in rad from the source. TIME and LENGTH carry the piece's share
# of a group's orders. FOCUS is 1 / the curvature of the detour time in the ray's plane, in km²/s.
R0, R1, ANGLE0, ANGLE1, TIME, LENGTH, FOCUS = range(7)
_COLUMNS = 7
# Columns of a pass; the counts of earlier passes through each segment follow.
_SEGMENT, _DOWN, _WEIGHT, _AT_SOURCE, _BEFORE = range(5)
# Columns of a node on a descent. The fan is d(angle)/dp, and the lever is r cos(incidence).
NODE_RADIUS, NODE_ANGLE, NODE_TIME, NODE_LENGTH, _FAN, _LEVER = range(6)
# Columns of a pass as one ray makes it: its descent and that one's count of nodes; +1 down or -1
# up; its share of a group's orders; and the ray's angle and fan where the pass is at its upper end.
DESCENT, NODES, SIGN, SHARE, TOP_ANGLE, _TOP_FAN = range(6)
_SOURCE = len(SEGMENTS)
_THICKEST_KM = 25.0
# Under this, five terms of the arctangent's series leave x^10 / 11, which is below rounding.
_SMALL_TANGENT = 0.03


class Tracer(NamedTuple):
    """All that the compiled tracer needs but the rays themselves."""

    shells: FloatArray
    shell_start: IntArray
    ends_piece: BoolArray
    passes: FloatArray
    pass_start: IntArray
    wanted: BoolArray
    low_km: float
    high_km: float
    step_km: float
    step_rad: float
    radius_km: float


class Batch(NamedTuple):
    """Rays in the form that compiled loops take; `p` is in s/rad."""

    phase: IntArray
    p: FloatArray
    depth_km: FloatArray
    source: FloatArray
    heading: FloatArray
    time_s: FloatArray
    angle_rad: FloatArray


class Path(NamedTuple):
    """One ray's passes, and what its nodes' angles and times are to be multiplied by."""

    passes: FloatArray
    stretch: float
    rate: float
    closeness: float


@dataclass(frozen=True)
class Pieces:
    """The pieces of many rays: `rows` has the columns R0 to FOCUS, and `ray` says whose each is."""

    rays: Rays
    ray: IntArray
    rows: FloatArray

    def points_km(self, share: float) -> FloatArray:
        """Return the position at a share of the way along each piece, on the ray's arc."""
        radius, angle = (
            self.rows[:, first] + share * (self.rows[:, first + 1] - self.rows[:, first])
            for first in (R0, ANGLE0)
        )
        unit = sphere.along(self.rays.source[self.ray], self.rays.heading[self.ray], angle)
        return unit * radius[:, None]

    def directions(self) -> FloatArray:
        """Return the unit vector along each piece."""
        step = self.points_km(1) - self.points_km(0)
        return np.asarray(step / np.linalg.norm(step, axis=1, keepdims=True).clip(1e-30))

    def cos_zeta(self) -> FloatArray:
        """Return the cosine of the angle between each piece and the spin axis."""
        return self.directions()[:, 2]


def make_tracer(
    earth: Earth,
    phases: tuple[Phase, ...],
    radii_km: FloatArray | None = None,
    segments: list[int] | None = None,
    step_km: float = 200.0,
    step_deg: float = 2.0,
) -> Tracer:
    """Prepare to trace the parts of rays that lie in `segments`, within the span of `radii_km`.

    Pieces end at each of those radii, and otherwise after about `step_km` or `step_deg`.
    """
    edges = np.array([0.0, earth.radius_km]) if radii_km is None else np.asarray(radii_km, float)
    thickest = min(_THICKEST_KM, step_km)
    regular = np.append(np.arange(0, earth.radius_km, thickest), np.geomspace(1, 8 * thickest, 24))
    layers = split_at(layers_of(earth), np.append(regular, edges))
    rows = layers.rows
    jumps = np.append(np.abs(rows[1:, ETA_TOP] / rows[:-1, ETA_BOTTOM].clip(1e-9) - 1) > 1e-6, True)
    passes = [_pass_table(phase) for phase in phases]
    return Tracer(
        shells=rows,
        shell_start=layers.start,
        ends_piece=np.isin(rows[:, BOTTOM], edges) | jumps,
        passes=np.concatenate([np.empty((0, _BEFORE + len(SEGMENTS))), *passes]),
        pass_start=np.cumsum([0, *map(len, passes)]),
        wanted=np.isin(np.arange(len(SEGMENTS)), range(_SOURCE) if segments is None else segments),
        low_km=float(edges[0]),
        high_km=float(edges[-1]),
        step_km=float(step_km),
        step_rad=step_deg * DEGREE,
        radius_km=earth.radius_km,
    )


def is_ever_wanted(tracer: Tracer) -> bool:
    """Whether any of the phases has a leg in a segment that is to be traced."""
    return bool(tracer.wanted[tracer.passes[:, _SEGMENT].astype(int)].any())


def batch_of(rays: Rays) -> Batch:
    """Return rays as compiled loops take them."""
    return Batch(
        np.ascontiguousarray(rays.phase),
        rays.slowness_s_deg / DEGREE,
        np.ascontiguousarray(rays.depth_km),
        np.ascontiguousarray(rays.source),
        np.ascontiguousarray(rays.heading),
        np.ascontiguousarray(rays.time_s),
        rays.angle_deg * DEGREE,
    )


def pieces_of(tracer: Tracer, rays: Rays) -> Pieces:
    """Return the pieces of a few hundred rays at most; a high multiple has thousands."""
    counts, rows = _all_pieces(tracer, batch_of(rays))
    return Pieces(rays, np.repeat(np.arange(len(rays)), counts), rows)


@compiled
def new_workspace(tracer: Tracer) -> tuple[FloatArray, FloatArray]:
    """Return scratch space for `trace_pieces`: nodes for each descent, and pieces."""
    steps = 4 * (tracer.radius_km / tracer.step_km + 1 / tracer.step_rad)
    nodes = np.empty((_SOURCE + 2, len(tracer.shells) + 4 * int(steps), 6))
    return nodes, np.empty((4096, _COLUMNS))


@compiled
def trace_path(tracer: Tracer, batch: Batch, ray: int, nodes: FloatArray) -> Path:
    """Write the nodes of one ray's descents, and return its passes through wanted segments."""
    # A hair off the centre, the vertical ray needs no special case.
    p, source_km = max(batch.p[ray], 1e-9), tracer.radius_km - batch.depth_km[ray]
    first, last = tracer.pass_start[batch.phase[ray]], tracer.pass_start[batch.phase[ray] + 1]
    passes = tracer.passes
    counts = np.zeros(_SOURCE + 2, dtype=np.int64)
    angle, fan = np.zeros(_SOURCE), np.zeros(_SOURCE)
    start_angle = start_fan = whole_angle = whole_time = whole_fan = 0.0
    for at in range(first, last):
        segment = int(passes[at, _SEGMENT])
        if counts[segment] == 0:
            counts[segment] = _descend(tracer, segment, p, np.inf, 0.0, nodes[segment])
            angle[segment] = nodes[segment, counts[segment] - 1, NODE_ANGLE]
            fan[segment] = _pass_fan(nodes[segment], counts[segment])
        if passes[at, _AT_SOURCE] and counts[_SOURCE] == 0:
            above = counts[_SOURCE] = _descend(
                tracer, segment, p, np.inf, source_km, nodes[_SOURCE]
            )
            sign = -1.0 if passes[at, _DOWN] else 1.0
            start_angle = sign * nodes[_SOURCE, above - 1, NODE_ANGLE]
            start_fan = sign * nodes[_SOURCE, above - 1, _FAN]
            whole_angle, whole_fan = whole_angle + start_angle, whole_fan + start_fan
            whole_time += sign * nodes[_SOURCE, above - 1, NODE_TIME]
            if passes[at, _DOWN]:
                counts[-1] = _descend(tracer, segment, p, source_km, 0.0, nodes[-1])
        if passes[at, _DOWN] or not passes[at, _AT_SOURCE]:
            whole_angle += passes[at, _WEIGHT] * angle[segment]
            whole_fan += passes[at, _WEIGHT] * fan[segment]
            whole_time += passes[at, _WEIGHT] * nodes[segment, counts[segment] - 1, NODE_TIME]

    # The ray parameter was interpolated, so the path misses its station by parts in a million.
    stretch = batch.angle_rad[ray] / whole_angle if whole_angle > 1e-9 else 1.0
    closeness = 1 / whole_fan if whole_fan else 1e30
    rate = batch.time_s[ray] / whole_time
    made_passes, count = np.empty((last - first, 6)), 0
    for at in range(first, last):
        segment, down = int(passes[at, _SEGMENT]), passes[at, _DOWN]
        if not tracer.wanted[segment]:
            continue
        slot, top_angle, top_fan = segment, start_angle, start_fan
        if passes[at, _AT_SOURCE] and down:
            slot, top_angle, top_fan = _SOURCE + 1, 0.0, 0.0
        elif passes[at, _AT_SOURCE]:
            slot = _SOURCE
        else:
            for other in range(_SOURCE):
                made = passes[at, _BEFORE + other] + (other == segment and not down)
                top_angle += made * angle[other]
                top_fan += made * fan[other]
        made_passes[count, DESCENT], made_passes[count, NODES] = slot, counts[slot]
        made_passes[count, SIGN] = 1.0 if down else -1.0
        made_passes[count, SHARE] = passes[at, _WEIGHT]
        made_passes[count, TOP_ANGLE], made_passes[count, _TOP_FAN] = top_angle, top_fan
        count += 1
    return Path(made_passes[:count], stretch, rate, closeness)


@compiled
def trace_pieces(
    tracer: Tracer, batch: Batch, ray: int, nodes: FloatArray, pieces: FloatArray
) -> tuple[FloatArray, int]:
    """Write the pieces of one ray, and return the array (enlarged if need be) and their count."""
    passes, stretch, rate, closeness = trace_path(tracer, batch, ray, nodes)
    needed = 0
    for at in range(len(passes)):
        needed += int(passes[at, NODES])
    if needed > len(pieces):
        pieces = np.empty((2 * needed, _COLUMNS))
    count = 0
    for at in range(len(passes)):
        slot, steps = int(passes[at, DESCENT]), int(passes[at, NODES]) - 1
        sign, weight = passes[at, SIGN], passes[at, SHARE]
        top_angle, top_fan, down = passes[at, TOP_ANGLE], passes[at, _TOP_FAN], sign > 0
        for step in range(steps):
            upper = step if down else steps - 1 - step
            if not (
                nodes[slot, upper, NODE_RADIUS] > tracer.low_km
                and nodes[slot, upper + 1, NODE_RADIUS] < tracer.high_km
            ):
                continue
            begin, end = (upper, upper + 1) if down else (upper + 1, upper)
            pieces[count, R0] = nodes[slot, begin, NODE_RADIUS]
            pieces[count, R1] = nodes[slot, end, NODE_RADIUS]
            pieces[count, ANGLE0] = stretch * (top_angle + sign * nodes[slot, begin, NODE_ANGLE])
            pieces[count, ANGLE1] = stretch * (top_angle + sign * nodes[slot, end, NODE_ANGLE])
            pieces[count, TIME] = (
                rate * weight * (nodes[slot, upper + 1, NODE_TIME] - nodes[slot, upper, NODE_TIME])
            )
            pieces[count, LENGTH] = weight * (
                nodes[slot, upper + 1, NODE_LENGTH] - nodes[slot, upper, NODE_LENGTH]
            )
            here = top_fan + sign * nodes[slot, upper, _FAN]
            pieces[count, FOCUS] = nodes[slot, upper, _LEVER] ** 2 * here * (1 - here * closeness)
            count += 1
    return pieces, count


@compiled
def _descend(
    tracer: Tracer, segment: int, p: float, ceiling: float, floor: float, nodes: FloatArray
) -> int:
    """Write the nodes of one trip down a segment between two radii, and return their count."""
    shells, ends_piece = tracer.shells, tracer.ends_piece
    widest, longest = tracer.step_rad / 2, tracer.step_km - _THICKEST_KM
    count = 0
    radius = angle = time = length = fan = lever = 0.0
    for index in range(tracer.shell_start[segment], tracer.shell_start[segment + 1]):
        top, bottom = shells[index, TOP], shells[index, BOTTOM]
        if bottom >= ceiling:
            continue
        eta_top, eta_bottom = shells[index, ETA_TOP], shells[index, ETA_BOTTOM]
        power = shells[index, POWER]
        if count and bottom >= floor and min(eta_top, eta_bottom) > p and abs(power) > 1e-7:
            # Most shells are crossed steeply and whole, and that takes far less arithmetic.
            upper = math.sqrt((eta_top - p) * (eta_top + p))
            lower = math.sqrt((eta_bottom - p) * (eta_bottom + p))
            duration = (upper - lower) / power
            flatness = p / (p * p + upper * lower)
            whole = flatness * duration * _arctangent_over(flatness * (upper - lower))
            short = whole <= widest and whole * top < tracer.step_km
            if short and abs(flatness * (upper - lower)) < _SMALL_TANGENT:
                speed = (top + bottom) / (eta_top + eta_bottom)
                angle, time, length = angle + whole, time + duration, length + duration * speed
                radius, fan, lever = bottom, fan + duration / (upper * lower), speed * lower
                wide = angle - nodes[count - 1, NODE_ANGLE] >= widest
                if ends_piece[index] or wide or length - nodes[count - 1, NODE_LENGTH] >= longest:
                    count = _put(nodes, count, radius, angle, time, length, fan, lever)
                continue
        if top > ceiling:
            top, eta_top = ceiling, eta_at(shells[index], ceiling)
        if bottom < floor < top:
            bottom, eta_bottom = floor, eta_at(shells[index], floor)
        if count == 0:
            radius, lever = top, top * math.sqrt(max(1 - (p / eta_top) ** 2, 0.0))
            count = _put(nodes, 0, radius, 0.0, 0.0, 0.0, 0.0, lever)
        if eta_top <= p or top <= floor:
            break
        turns = eta_bottom <= p
        flat = abs(power) < 1e-7
        whole, duration = cross(
            p, eta_top, eta_bottom, power, math.log(top / bottom) if flat else 0
        )
        # Grazing rays go far in one shell, so they cross it in several equal turns.
        parts = 1 if flat else int(max(whole * top / tracer.step_km, whole / tracer.step_rad)) + 1
        if whole > widest and time > nodes[count - 1, NODE_TIME]:
            count = _put(nodes, count, radius, angle, time, length, fan, lever)
        radius, eta = top, eta_top
        for part in range(1, parts + 1):
            next_radius, next_eta = bottom, eta_bottom
            if turns or part < parts:
                tilt = math.acos(p / eta_top) - power * whole * part / parts
                next_eta = p if turns and part == parts else p / math.cos(tilt)
                next_radius = min(max(top * (next_eta / eta_top) ** (1 / power), bottom), radius)
            upper = math.sqrt(max((eta - p) * (eta + p), 0.0))
            lower = math.sqrt(max((next_eta - p) * (next_eta + p), 0.0))
            if parts > 1:
                duration = (upper - lower) / power
            speed = (radius + next_radius) / (eta + next_eta)
            angle += whole / parts
            time += duration
            length += duration * speed
            if lower > 0:
                fan += duration / (upper * lower)
            radius, eta, lever = next_radius, next_eta, speed * lower
            if (
                parts > 1
                or ends_piece[index]
                or angle - nodes[count - 1, NODE_ANGLE] >= widest
                or length - nodes[count - 1, NODE_LENGTH] >= longest
            ):
                count = _put(nodes, count, radius, angle, time, length, fan, lever)
        if turns:
            break
    if time > nodes[count - 1, NODE_TIME]:
        count = _put(nodes, count, radius, angle, time, length, fan, lever)
    return count


@compiled
def _arctangent_over(x: float) -> float:
    """Return arctan(x) / x, to full precision under _SMALL_TANGENT."""
    square = x * x
    return 1 - square * (1 / 3 - square * (1 / 5 - square * (1 / 7 - square * (1 / 9))))


@compiled
def _put(
    nodes: FloatArray,
    at: int,
    radius: float,
    angle: float,
    time: float,
    length: float,
    fan: float,
    lever: float,
) -> int:
    # A full array, which only a ray that circles in a wave guide can cause, ends in one long piece.
    at = min(at, len(nodes) - 1)
    nodes[at, NODE_RADIUS], nodes[at, NODE_ANGLE], nodes[at, NODE_TIME] = radius, angle, time
    nodes[at, NODE_LENGTH], nodes[at, _FAN], nodes[at, _LEVER] = length, fan, lever
    return at + 1


@compiled
def _pass_fan(nodes: FloatArray, count: int) -> float:
    """Return d(angle)/dp of a whole pass, smooth even if it turns.

    Below a node some way above the turning point, the medium is taken for one power law.
    """
    end = count - 1
    if nodes[end, _LEVER] > 0 or end == 0:
        return float(nodes[end, _FAN])
    at = end - 1
    while at > 0 and nodes[end, NODE_LENGTH] - nodes[at, NODE_LENGTH] < 500:
        at -= 1
    time = nodes[end, NODE_TIME] - nodes[at, NODE_TIME]
    length = nodes[end, NODE_LENGTH] - nodes[at, NODE_LENGTH]
    vertical = nodes[at, _LEVER] * time / length
    return float(nodes[at, _FAN] - time / vertical**2)


@compiled
def _all_pieces(tracer: Tracer, batch: Batch) -> tuple[IntArray, FloatArray]:
    nodes, pieces = new_workspace(tracer)
    counts = np.zeros(len(batch.p), dtype=np.int64)
    out = np.empty((4096, _COLUMNS))
    total = 0
    for ray in range(len(batch.p)):
        pieces, count = trace_pieces(tracer, batch, ray, nodes, pieces)
        if total + count > len(out):
            out = np.concatenate((out, np.empty((len(out) + count, _COLUMNS))))
        for piece in range(count):
            for column in range(_COLUMNS):
                out[total + piece, column] = pieces[piece, column]
        counts[ray] = count
        total += count
    return counts, out[:total]


@lru_cache(maxsize=1024)
def _pass_table(phase: Phase) -> FloatArray:
    """Return a phase's passes in order; those that a group's orders share are merged."""
    weights: dict[tuple[int, ...], float] = defaultdict(float)
    if phase.upgoing:
        weights[(SEGMENTS.index(phase.upgoing), False, True, *[0] * len(SEGMENTS))] = 1.0
    for leg, before, weight, _ in phase.placements:
        made = before.tolist()
        for segment, down, _ in leg_passes(leg):
            weights[(segment, down, not phase.upgoing and not any(made), *made)] += weight
            made[segment] += 1
    return np.array([(*key[:2], weight, *key[2:]) for key, weight in weights.items()], dtype=float)
