"""Rows of R in ray theory: the time that each ray spends in each cell or harmonic."""

import math

import numpy as np

from ccTomo.base.arrays import FloatArray, IntArray
from ccTomo.base.compiled import compiled
from ccTomo.earth.harmonics import add_harmonics
from ccTomo.forward.bases.voxels import Bands, band_at, cell_in_band
from ccTomo.forward.rays.arrivals import TURN
from ccTomo.forward.rays.paths import (
    ANGLE0,
    ANGLE1,
    DESCENT,
    NODE_ANGLE,
    NODE_LENGTH,
    NODE_RADIUS,
    NODE_TIME,
    NODES,
    R0,
    R1,
    SHARE,
    SIGN,
    TIME,
    TOP_ANGLE,
    Batch,
    Tracer,
    new_workspace,
    trace_path,
    trace_pieces,
)

# Columns of a piece of a pass: its angles from the pass's beginning, 1 over their difference, and
# its time or length, which is 0 off the grid.
_START, _STOP, _PER_ANGLE, _AMOUNT = range(4)


@compiled
def voxel_rows(
    tracer: Tracer,
    batch: Batch,
    radii: FloatArray,
    bands: Bands,
    column: int,
    cos_power: int,
    axis: FloatArray,
) -> tuple[FloatArray, IntArray, IntArray]:
    """Return CSR arrays of the pieces' `column` summed by cell.

    A ray stays over one great circle, so the cell edges that it meets are found once, as angles,
    and every lap of the ray walks along that list.
    """
    lateral = len(bands.lon) - len(bands.sin_lat) + 1
    row = np.zeros(lateral * (len(radii) - 1))
    touched = np.empty(len(row) + 1, dtype=np.int32)
    ends = np.empty(2 * len(bands.sin_lat) + 4 * len(bands.lon) + 16)
    cells = np.empty(len(ends), dtype=np.int64)
    values, columns, starts = new_rows(len(batch.p))
    nodes, _ = new_workspace(tracer)
    # By descent and by its direction, so that a pass reads its pieces in order.
    pieces = np.empty((len(nodes), 2, nodes.shape[1], 4))
    first_cells = np.empty(pieces.shape[:3], dtype=np.int64)
    totals, weights = np.empty(len(nodes)), np.ones(nodes.shape[1])
    for ray in range(len(batch.p)):
        passes, stretch, rate, _ = trace_path(tracer, batch, ray, nodes)
        _place_pieces(passes, nodes, stretch, radii, lateral, column, pieces, first_cells, totals)
        arcs = _cut_circle(bands, batch.source[ray], batch.heading[ray], ends, cells)
        filled = arc = 0
        lap = reached = -1.0
        for at in range(len(passes)):
            slot, steps = int(passes[at, DESCENT]), int(passes[at, NODES]) - 1
            if totals[slot] == 0:
                continue
            down = int(passes[at, SIGN] > 0)
            scale = passes[at, SHARE] * (rate if column == TIME else 1)
            own = pieces[slot, down]
            begin = stretch * passes[at, TOP_ANGLE] - (1 - down) * own[steps - 1, _STOP]
            if abs(begin - reached) > 1e-9:
                lap = TURN * math.floor(begin / TURN)
                arc = min(np.searchsorted(ends[:arcs], begin - lap, side="right"), arcs - 1)
            for step in range(steps if cos_power else 0):
                first = step if down else steps - step
                r0 = nodes[slot, first, NODE_RADIUS]
                r1 = nodes[slot, first + 2 * down - 1, NODE_RADIUS]
                angles = begin + own[step, _START], begin + own[step, _STOP]
                _, _, outward, ahead, _ = _chord(r0, r1, *angles)
                weights[step] = _along(axis, batch, ray, outward, ahead) ** cos_power
            # Whether a piece or an arc ends first cannot be foretold, so the loop does not branch.
            step, done = 0, 0.0
            while step < steps:
                piece, here = np.uint64(step), np.uint64(arc)
                edge = ends[here] + (lap - begin)
                is_last = not edge < own[piece, _STOP]
                share = min((edge - own[piece, _START]) * own[piece, _PER_ANGLE], 1.0)
                share = max(max(share, done), 1.0 * is_last)
                part = (share - done) * scale * own[piece, _AMOUNT] * weights[piece]
                part *= cells[here] >= 0
                cell = np.uint64(first_cells[slot, down, piece] + max(cells[here], 0))
                touched[np.uint64(filled)] = cell
                filled += (row[cell] == 0) & (part > 0)
                row[cell] += part
                step, arc, done = step + is_last, arc + 1 - is_last, share * (1 - is_last)
                if arc == arcs:
                    arc, lap = 0, lap + TURN
            reached = begin + own[steps - 1, _STOP]
        values, columns = store_row(row, touched, filled, values, columns, starts, ray)
    return values[: starts[-1]], columns[: starts[-1]], starts


@compiled
def _place_pieces(
    passes: FloatArray,
    nodes: FloatArray,
    stretch: float,
    radii: FloatArray,
    lateral: int,
    column: int,
    pieces: FloatArray,
    first_cells: IntArray,
    totals: FloatArray,
) -> None:
    """Write each descent's pieces in both directions, their shells' first cells, and its sum."""
    summed, placed = NODE_TIME if column == TIME else NODE_LENGTH, 0
    for at in range(len(passes)):
        slot, shell, steps = int(passes[at, DESCENT]), len(radii) - 2, int(passes[at, NODES]) - 1
        if placed >> slot & 1:
            continue
        placed |= 1 << slot
        totals[slot], whole = 0, stretch * nodes[slot, steps, NODE_ANGLE]
        for upper in range(steps):
            top, bottom = nodes[slot, upper, NODE_RADIUS], nodes[slot, upper + 1, NODE_RADIUS]
            shell = step_to_shell(radii, shell, (top + bottom) / 2)
            inside = top > radii[0] and bottom < radii[-1]
            amount = inside * max(nodes[slot, upper + 1, summed] - nodes[slot, upper, summed], 0.0)
            totals[slot] += amount
            start = stretch * nodes[slot, upper, NODE_ANGLE]
            stop = stretch * nodes[slot, upper + 1, NODE_ANGLE]
            for down in range(2):
                step = upper if down else steps - 1 - upper
                pieces[slot, down, step, _START] = start if down else whole - stop
                pieces[slot, down, step, _STOP] = stop if down else whole - start
                pieces[slot, down, step, _PER_ANGLE] = 1 / max(stop - start, 1e-200)
                pieces[slot, down, step, _AMOUNT] = amount
                first_cells[slot, down, step] = shell * lateral


@compiled
def harmonic_rows(
    tracer: Tracer,
    batch: Batch,
    radii: FloatArray,
    factors: FloatArray,
    column: int,
    cos_power: int,
    axis: FloatArray,
) -> FloatArray:
    """Return dense rows of the pieces' `column` times each harmonic.

    Along a great circle a harmonic of degree L is a Fourier series of order L. So each shell's
    time is reduced to weights on 2 L + 1 points, and the harmonics are computed only there.
    """
    degree, shells = len(factors) - 1, len(radii) - 1
    rows = np.zeros((len(batch.p), shells * len(factors) ** 2))
    moments = np.empty((shells, degree + 1), dtype=np.complex128)
    points = 2 * degree + 1
    nodes, pieces = new_workspace(tracer)
    for ray in range(len(batch.p)):
        pieces, count = trace_pieces(tracer, batch, ray, nodes, pieces)
        weigh_by_direction(pieces, count, batch, ray, column, cos_power, axis)
        moments.fill(0)
        shell = 0
        for piece in range(count):
            shell = step_to_shell(radii, shell, (pieces[piece, R0] + pieces[piece, R1]) / 2)
            angle = (pieces[piece, ANGLE0] + pieces[piece, ANGLE1]) / 2
            term, turn = complex(pieces[piece, column]), complex(math.cos(angle), math.sin(angle))
            for order in range(degree + 1):
                moments[shell, order] += term
                term *= turn
        for point in range(points):
            cos, sin = math.cos(TURN * point / points), math.sin(TURN * point / points)
            x, y, z = in_plane(batch, ray, cos, sin)
            for shell in range(shells):
                series = 0j
                for order in range(degree, 0, -1):
                    series = (series + moments[shell, order]) * complex(cos, -sin)
                weight = (moments[shell, 0].real + 2 * series.real) / points
                add_harmonics(factors, x, y, z, weight, rows[ray], shell * len(factors) ** 2)
    return rows


@compiled
def in_plane(batch: Batch, ray: int, outward: float, ahead: float) -> tuple[float, float, float]:
    """Return the vector with these parts along a ray's source and its heading."""
    return (
        outward * batch.source[ray, 0] + ahead * batch.heading[ray, 0],
        outward * batch.source[ray, 1] + ahead * batch.heading[ray, 1],
        outward * batch.source[ray, 2] + ahead * batch.heading[ray, 2],
    )


@compiled
def _along(axis: FloatArray, batch: Batch, ray: int, outward: float, ahead: float) -> float:
    x, y, z = in_plane(batch, ray, outward, ahead)
    return float(x * axis[0] + y * axis[1] + z * axis[2])


@compiled
def chord(pieces: FloatArray, piece: int) -> tuple[float, float, float, float, float]:
    """Return the middle of a piece, its unit direction in the ray's plane, and its length."""
    return _chord(
        pieces[piece, R0], pieces[piece, R1], pieces[piece, ANGLE0], pieces[piece, ANGLE1]
    )


@compiled
def _chord(r0: float, r1: float, a0: float, a1: float) -> tuple[float, float, float, float, float]:
    x0, y0, x1, y1 = r0 * math.cos(a0), r0 * math.sin(a0), r1 * math.cos(a1), r1 * math.sin(a1)
    length = max(math.hypot(x1 - x0, y1 - y0), 1e-30)
    return (x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) / length, (y1 - y0) / length, length


@compiled
def weigh_by_direction(
    pieces: FloatArray,
    count: int,
    batch: Batch,
    ray: int,
    column: int,
    cos_power: int,
    axis: FloatArray,
) -> None:
    """Multiply a column by a power of the cosine between each piece and an axis."""
    for piece in range(count if cos_power else 0):
        _, _, outward, ahead, _ = chord(pieces, piece)
        pieces[piece, column] *= _along(axis, batch, ray, outward, ahead) ** cos_power


@compiled
def step_to_shell(radii: FloatArray, shell: int, radius: float) -> int:
    """Return the shell at a radius, searching from the shell of the piece before."""
    while shell > 0 and radius < radii[shell]:
        shell -= 1
    while shell < len(radii) - 2 and radius > radii[shell + 1]:
        shell += 1
    return shell


@compiled
def new_rows(count: int) -> tuple[FloatArray, IntArray, IntArray]:
    """Return empty CSR arrays for `store_row`."""
    # Pages that are never written cost nothing, and growing the arrays would copy them.
    room = 2048 * count + 1
    return np.empty(room), np.empty(room, dtype=np.int32), np.zeros(count + 1, dtype=np.int64)


@compiled
def store_row(
    row: FloatArray,
    touched: IntArray,
    filled: int,
    values: FloatArray,
    columns: IntArray,
    starts: IntArray,
    ray: int,
) -> tuple[FloatArray, IntArray]:
    """Move the touched cells of a dense row to the end of growing CSR arrays."""
    start = starts[ray]
    if start + filled > len(values):
        values = np.concatenate((values, np.empty(len(values) + filled)))
        columns = np.concatenate((columns, np.empty(len(columns) + filled, dtype=np.int32)))
    for at in range(filled):
        columns[start + at], values[start + at] = touched[at], row[touched[at]]
        row[touched[at]] = 0
    starts[ray + 1] = start + filled
    return values, columns


@compiled
def _cut_circle(
    bands: Bands, source: FloatArray, heading: FloatArray, ends: FloatArray, cells: IntArray
) -> int:
    """Write the angle at which each arc of a great circle leaves its cell; return their count."""
    height, summit = math.hypot(source[2], heading[2]), math.atan2(heading[2], source[2])
    cuts = np.empty(2 * len(bands.sin_lat) + 7)
    # Quarters keep each stretch from meeting a meridian twice; the summits cover the poles.
    for quarter in range(5):
        cuts[quarter] = quarter * TURN / 4
    cuts[5], cuts[6] = summit % TURN, (summit + math.pi) % TURN
    count = 7
    for z in bands.sin_lat:
        if abs(z) < height:
            half = math.acos(z / height)
            cuts[count], cuts[count + 1] = (summit - half) % TURN, (summit + half) % TURN
            count += 2
    _sort(cuts, 0, count)

    arcs, cos_lon, sin_lon = 0, bands.cos_lon, bands.sin_lon
    x1, y1, cos, sin = source[0], source[1], 1.0, 0.0
    for cut in range(count - 1):
        begin, end = cuts[cut], cuts[cut + 1]
        if end - begin < 1e-12:
            continue
        x0, y0, cos0, sin0 = x1, y1, cos, sin
        cos, sin = math.cos(end), math.sin(end)
        x1, y1 = source[0] * cos + heading[0] * sin, source[1] * cos + heading[1] * sin
        band = band_at(bands, height * math.cos((begin + end) / 2 - summit))
        first = arcs
        low, high = (bands.start[band], bands.start[band + 1]) if band >= 0 else (0, 0)
        # Until they are sorted, `ends` holds shares of the chord from (x0, y0) to (x1, y1).
        for at in range(np.uint64(low), np.uint64(high)):
            c, s = cos_lon[at], sin_lon[at]
            before, after = y0 * c - x0 * s, y1 * c - x1 * s
            if before * after < 0 and arcs < len(ends) - count:
                share = before / (before - after)
                if (x0 + share * (x1 - x0)) * c + (y0 + share * (y1 - y0)) * s > 0:
                    ends[arcs] = share
                    arcs += 1
        _sort(ends, first, arcs)
        ends[arcs] = 1
        arcs += 1
        cos_span, sin_span = cos * cos0 + sin * sin0, sin * cos0 - cos * sin0
        passed = 0.0
        for arc in range(first, arcs):
            share, middle = ends[arc], (ends[arc] + passed) / 2
            cells[arc] = cell_in_band(bands, band, x0 + middle * (x1 - x0), y0 + middle * (y1 - y0))
            ends[arc], passed = end, share
            if arc < arcs - 1:
                ends[arc] = begin + math.atan(share * sin_span / (1 - share + share * cos_span))
    ends[arcs - 1] = TURN
    return arcs


@compiled
def _sort(values: FloatArray, first: int, last: int) -> None:
    """Sort a short stretch in place. Numba's own sort takes seconds to compile."""
    for at in range(first + 1, last):
        value, place = values[at], at
        while place > first and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
