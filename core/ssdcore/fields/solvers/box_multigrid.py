"""The V-cycle on `BoxLevels`. Each way, it passes through a level's memory once, plane by plane.

The way down relaxes the first colour from zero and then the second. That leaves a residual only on the first, and only
that colour needs the correction on the way up, where the second is relaxed first.

Threads take ranges of planes. Each works out the few planes beyond its range that it needs, and gets the same numbers
as their owner. Work space is not cleared: what is left in it is only ever multiplied by zero.
"""

from typing import Any

from ssdcore.fields.solvers.box_levels import (
    COEFFICIENTS,
    CORRECTION,
    FIRST,
    LAST,
    MIDDLE,
    PIVOTS,
    PRESMOOTHED,
    RESIDUAL,
    VECTORS,
)
from ssdcore.fields.solvers.shuffles import evens, zipped_high, zipped_low
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, inner_kernel, lean_kernel, uint64
from ssdcore.runtime.lanes import LANES, load, store

Level = Any
_RECENT, _LEFT_OVER, _CHAIN, _WHOLE, WORK_ROWS = 1, 4, 7, 9, 16
"""Rows of a thread's work space: one colour of the last three planes; their residuals; the forward half of a ring's
solution; and two whole planes, of three rows each."""
_FROM_ZERO, _RELAX, _INFLOW = range(3)


@inner_kernel
def _sweep(
    level: Level, pool: Array, vectors: Array, i: int, colour: int, mode: int, around: Any, out: int, chain: int
) -> None:
    """Relaxes one colour of a plane, or only sums what flows in from the other colour's values. `around` says where
    those lie for the plane below, this one and that above.
    """
    row, half, (below, beside, above) = level.row, (i + colour) & 1, around
    own, other = level.pool + (i * COEFFICIENTS + colour) * row, level.pool + (i * COEFFICIENTS + 1 - colour) * row
    source, under = level.vectors + (i * VECTORS + RESIDUAL + colour) * row, other + (FIRST - COEFFICIENTS) * row
    ahead, behind, has_rings = (half + level.line) >> 1, (half - level.line) >> 1, level.line & 1 == 0
    for n in range(0, level.used, LANES):
        total = load(vectors, source + n)
        if mode != _FROM_ZERO:
            inflow = load(pool, under + n) * load(vectors, below + n)
            inflow += load(pool, own + FIRST * row + n) * load(vectors, above + n)
            inflow += load(pool, other + LAST * row + n + half - 1) * load(vectors, beside + n + half - 1)
            inflow += load(pool, own + LAST * row + n) * load(vectors, beside + n + half)
            if not has_rings:
                inflow += load(pool, other + MIDDLE * row + n + behind) * load(vectors, beside + n + behind)
                inflow += load(pool, own + MIDDLE * row + n) * load(vectors, beside + n + ahead)
            total = inflow if mode == _INFLOW else total + inflow
        if mode == _INFLOW:
            store(vectors, out + n, total)
        elif has_rings:
            total += load(pool, own + MIDDLE * row + n + behind) * load(vectors, chain + n + behind)
            store(vectors, chain + n, total)
        else:
            store(vectors, out + n, total * load(pool, own + PIVOTS * row + n))
    for n in range(level.used - LANES if has_rings and mode != _INFLOW else -1, -1, -LANES):
        total = load(pool, own + PIVOTS * row + n) * load(vectors, chain + n)
        store(vectors, out + n, total + load(pool, own + MIDDLE * row + n) * load(vectors, out + n + ahead))


@inline_kernel
def _last_three(work: int, row: int, first: int, i: int) -> tuple[int, int, int]:
    """Where the work space has the planes round this one."""
    return work + (first + (i + 5) % 3) * row, work + (first + (i + 6) % 3) * row, work + (first + (i + 7) % 3) * row


@inline_kernel
def _stored(level: Level, vector: int, i: int) -> tuple[int, int, int]:
    at = level.vectors + (i * VECTORS + vector) * level.row
    return at - VECTORS * level.row, at, at + VECTORS * level.row


@inner_kernel
def _carry_lines(
    level: Level, coarse: Level, pool: Array, ticks: Array, vectors: Array, c: int, whole: int, is_down: bool
) -> None:
    """Between the lines that stay of a whole plane in the work space, and the coarse level's plane c."""
    count, dropped, row, line, coarse_line = coarse.n2, level.n2 - coarse.n2, coarse.row, level.line, coarse.line
    lines, stay, go = level.ticks1, level.ticks2, level.ticks2 + count
    weights, pair = (
        level.weights2 + 2 * c * coarse.n1 * dropped,
        _stored(coarse, RESIDUAL if is_down else CORRECTION, c)[1],
    )
    for d in range(coarse.n1):
        start, m = whole + ticks[uint64(lines + d)] * line, d * coarse_line
        even, odd = pair + ((c + m) & 1) * row + (m >> 1), pair + ((c + m + 1) & 1) * row + ((m + 1) >> 1)
        last = uint64(start + ticks[uint64(go - 1)]), uint64((even if count & 1 else odd) + ((count - 1) >> 1))
        if is_down:
            for n in range(dropped):
                at = start + ticks[uint64(go + n)]
                value = vectors[uint64(at)]
                vectors[uint64(at - 1)] += pool[uint64(weights + 2 * n)] * value
                vectors[uint64(at + 1)] += pool[uint64(weights + 2 * n + 1)] * value
            for n in range(count >> 1):
                vectors[uint64(even + n)] = vectors[uint64(start + ticks[uint64(stay + 2 * n)])]
                vectors[uint64(odd + n)] = vectors[uint64(start + ticks[uint64(stay + 2 * n + 1)])]
            vectors[last[1]] = vectors[last[0]]
        else:
            for n in range(count >> 1):
                vectors[uint64(start + ticks[uint64(stay + 2 * n)])] = vectors[uint64(even + n)]
                vectors[uint64(start + ticks[uint64(stay + 2 * n + 1)])] = vectors[uint64(odd + n)]
            vectors[last[0]] = vectors[last[1]]
            for n in range(dropped):
                at = start + ticks[uint64(go + n)]
                value = pool[uint64(weights + 2 * n)] * vectors[uint64(at - 1)]
                vectors[uint64(at)] = value + pool[uint64(weights + 2 * n + 1)] * vectors[uint64(at + 1)]
        weights += 2 * dropped


@inner_kernel
def _carry_plane(
    level: Level, coarse: Level, pool: Array, ticks: Array, vectors: Array, c: int, whole: int, is_down: bool
) -> None:
    """Between a whole plane in the work space and the coarse level's plane c."""
    line, dropped, padded = level.line, level.n1 - coarse.n1, (level.line + LANES - 1) & -LANES
    for d in range(dropped if is_down else 0):
        at, weights = (
            whole + ticks[level.ticks1 + coarse.n1 + d] * line,
            level.weights1 + 2 * (c * dropped + d) * padded,
        )
        for k in range(0, line, LANES):
            value = load(vectors, at + k)
            store(vectors, at + k - line, load(vectors, at + k - line) + load(pool, weights + k) * value)
            store(vectors, at + k + line, load(vectors, at + k + line) + load(pool, weights + padded + k) * value)
    _carry_lines(level, coarse, pool, ticks, vectors, c, whole, is_down)
    for d in range(0 if is_down else dropped):
        at, weights = (
            whole + ticks[level.ticks1 + coarse.n1 + d] * line,
            level.weights1 + 2 * (c * dropped + d) * padded,
        )
        for lanes in range(0, line, LANES):
            k = min(lanes, line - LANES)
            value = load(pool, weights + k) * load(vectors, at + k - line)
            store(vectors, at + k, value + load(pool, weights + padded + k) * load(vectors, at + k + line))


@inner_kernel
def _descend(
    start: int, stop: int, level: Level, coarse: Level, pool: Array, ticks: Array, vectors: Array, work: int, row: int
) -> None:
    """The range is of the coarse planes."""
    front, chain, whole = max(ticks[level.ticks0 + start] - 3, 0), work + _CHAIN * row, work + _WHOLE * row
    for c in range(start, stop):
        i = ticks[level.ticks0 + c]
        while front <= i + 3:
            for stage in range(3):
                plane = front - stage
                stored, recent = _stored(level, PRESMOOTHED, plane), _last_three(work, row, _RECENT, plane)
                out = stored[1] if stage == 0 else recent[1] + (stage - 1) * (_LEFT_OVER - _RECENT) * row
                if 0 <= plane < level.n0:
                    _sweep(level, pool, vectors, plane, stage & 1, stage, recent if stage == 2 else stored, out, chain)
            front += 1
        # The planes beside this one have their residuals where it has none. The pool starts with zeros.
        below, own, above = _last_three(work, row, _LEFT_OVER, i)
        following = ticks[level.ticks0 + c + 1] if c + 1 < coarse.n0 else level.n0
        down = level.weights0 + (2 * (i - c) - 1) * level.row if c and ticks[level.ticks0 + c - 1] < i - 1 else 0
        up = level.weights0 + 2 * (i - c) * level.row if following > i + 1 else 0
        for n in range(0, level.used, LANES):
            even = load(vectors, own + n)
            odd = load(pool, down + n) * load(vectors, below + n) + load(pool, up + n) * load(vectors, above + n)
            if i & 1:
                even, odd = odd, even
            store(vectors, whole + 2 * n, zipped_low(even, odd))
            store(vectors, whole + 2 * n + LANES, zipped_high(even, odd))
        _carry_plane(level, coarse, pool, ticks, vectors, c, whole, True)


@inner_kernel
def _ascend(
    start: int, stop: int, level: Level, coarse: Level, pool: Array, ticks: Array, vectors: Array, work: int, row: int
) -> None:
    c, spread = 0, -1
    for front in range(max(start - 2, 0), stop + 2):
        while c + 1 < coarse.n0 and ticks[level.ticks0 + c + 1] <= front:
            c += 1
        is_dropped = ticks[level.ticks0 + c] < front
        for wanted in range(max(spread + 1, c), min(c + 1 + is_dropped, coarse.n0)):
            _carry_plane(level, coarse, pool, ticks, vectors, wanted, work + (_WHOLE + 3 * (wanted & 1)) * row, False)
            spread = wanted
        lower, upper = work + (_WHOLE + 3 * (c & 1)) * row, work + (_WHOLE + 3 * (~c & 1)) * row
        weights, before = level.weights0 + 2 * (front - c - 1) * level.row, _stored(level, PRESMOOTHED, front)[1]
        out, half = _last_three(work, row, _RECENT, front)[1], front & 1
        for n in range(0, level.used if front < level.n0 else 0, LANES):
            change = evens(load(vectors, lower + half + 2 * n), load(vectors, lower + half + 2 * n + LANES))
            if is_dropped:
                beyond = evens(load(vectors, upper + half + 2 * n), load(vectors, upper + half + 2 * n + LANES))
                change = load(pool, weights + n) * change + load(pool, weights + level.row + n) * beyond
            store(vectors, out + n, load(vectors, before + n) + change)
        for colour in range(1, -1, -1):
            plane = front - 2 + colour
            if max(start - colour, 0) <= plane < level.n0:
                around = _last_three(work, row, _RECENT, plane) if colour else _stored(level, CORRECTION + 1, plane)
                out = _stored(level, CORRECTION + colour, plane)[1]
                _sweep(level, pool, vectors, plane, colour, _RELAX, around, out, work + _CHAIN * row)


@lean_kernel
def run_turns(
    start: int, stop: int, first: int, last: int, levels: Array, pool: Array, ticks: Array, vectors: Array, work: int
) -> None:
    """The cycle has a turn for each level on the way down, one at the bottom and one for each on the way up.

    This takes those from `first` up to `last`, each as far as it has the planes from `start` to `stop`.
    """
    bottom, row = len(levels) - 1, levels[0].row
    for turn in range(first, last):
        n = min(turn, 2 * bottom - turn)
        level, coarse = levels[n], levels[min(n + 1, bottom)]
        if turn < bottom:
            _descend(start, min(stop, coarse.n0), level, coarse, pool, ticks, vectors, work, row)
        elif turn > bottom:
            _ascend(start, min(stop, level.n0), level, coarse, pool, ticks, vectors, work, row)
        else:
            around = _stored(level, CORRECTION, 0)
            _sweep(level, pool, vectors, 0, 0, _FROM_ZERO, around, around[1], work + _CHAIN * row)
