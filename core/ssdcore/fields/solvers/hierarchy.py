"""The plan of a multigrid V-cycle on one grid: which ticks each level drops, and where its arrays lie.

All levels' coefficients share one array, and so do their vectors. The plan lists the cycle's kernel calls with offsets
into these, so that one compiled loop runs a whole cycle.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.runtime.arrays import Array

POINTS, LINES, DEFECT, RESTRICT, PROLONG = range(5)
FRESH = 2
"""In place of the colour 0, for the half sweep that starts a level from zero."""
STEP = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("operation", "span", "n0", "n1", "n2", "fine"),
            *("source", "conductance", "grounding", "inverse", "spike", "colour"),
            *("coarse", "weights", "ticks", "kept", "adds"),
        )
    ]
)
"""One kernel call: the length of its range, and the shape and offset of the vector it works on. A sweep or a defect
reads the second group of fields, and a transfer between levels the third."""

_SHRINKING, _THRIFTY_SHRINKING, _THRIFTY_NODES = 0.9, 0.6, 10_000_000
"""A level has less than this share of the nodes of the one before. A very large grid gets fewer levels, which halves
their memory and takes half as many iterations again."""
_LATE, _FEWEST_TURNS = 2.5, 8
"""φ is coarsened as though its cells were so many times as long, and never to fewer than so many ticks."""
_BOX_START, _BOX_GROWTH, _BOX_LATE = 2.5, 2.25, 6.0
"""For `kept_ticks`: the first threshold against the smallest cells, its growth from level to level, and `_LATE`."""

Shape = tuple[int, ...]


def folded(shape: Shape, axis: int) -> Shape:
    """The shape as three axes: all before this one, this one, and all after it."""
    return math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])


@dataclass(frozen=True)
class Transfer:
    """Dropping ticks of one axis, on the way from one level to the next."""

    axis: int
    ticks: Array
    """Those that stay, then those that are dropped."""
    shape: Shape
    """After the ticks are dropped."""
    weights: int

    @property
    def span(self) -> int:
        """The length of its kernels' range."""
        before, kept, after = folded(self.shape, self.axis)
        return kept if before == 1 and after > 1 else before


@dataclass(frozen=True)
class CycleLevel:
    """The numbers are offsets into the pool of coefficients. The finest conductances are the network's own: −1."""

    shape: Shape
    conductance: int
    grounding: int
    inverse: int
    spike: int
    transfers: tuple[Transfer, ...]


def _step(operation: int, shape: Shape, **named: int) -> tuple[int, ...]:
    named |= {"operation": operation, "n0": shape[0], "n1": shape[1], "n2": shape[2]}
    return tuple(named.get(name, 0) for name in STEP.names or ())


def _kept(widths: list[float], periodic: bool, threshold: float) -> list[int]:
    count = len(widths) + (not periodic)
    kept, index = [0], 1
    while index < count:
        is_end = index == len(widths)
        if (widths[0] <= threshold and count == 2) if is_end else widths[index - 1] + widths[index] <= 2 * threshold:
            index += 1
        if index < count:
            kept.append(index)
        index += 1
    return kept


def _first_widths(grid: Grid, late: float) -> tuple[dict[int, Array], float]:
    """Of the cells along each axis that has several, in mm; and the size below which few lie."""
    widths = {axis: np.diff(grid.ticks[axis]) for axis in range(3) if grid.shape[axis] > 1}
    straight = [each for axis, each in widths.items() if not (grid.has_pole and axis == 1)]
    threshold = 1.01 * min((float(np.quantile(each, 0.02)) for each in straight), default=1.0)
    if grid.has_pole:
        widths[1] *= late * np.quantile(grid.ticks[0], 0.75)
    return widths, threshold


def kept_ticks(grid: Grid) -> list[list[Array]]:
    """For a 3D grid that is not periodic: the ticks of each axis that stay, from each level to the next.

    The rule is `Hierarchy`'s, but no level drops two ticks side by side. So even one that drops few is kept: thin cells
    that lag behind the threshold cost more iterations than the level does.
    """
    (widths, threshold), shape, steps = _first_widths(grid, _BOX_LATE), grid.shape, []
    fewest, threshold = (1, _FEWEST_TURNS if grid.has_pole else 1, 1), _BOX_START * threshold
    while any(count > least for count, least in zip(shape, fewest, strict=True)):
        kept = [
            np.array(_kept(widths[axis].tolist(), False, threshold)) if count > fewest[axis] else np.arange(count)
            for axis, count in enumerate(shape)
        ]
        if math.prod(map(len, kept)) < 0.99 * math.prod(shape):
            steps.append(kept)
            shape, threshold = tuple(map(len, kept)), _BOX_GROWTH * threshold
            widths = {axis: np.add.reduceat(each, kept[axis][kept[axis] < len(each)]) for axis, each in widths.items()}
        else:
            threshold *= 1.2
    return steps


class Hierarchy:
    """Semi-coarsening: a level drops a tick only where its two cells are smaller than a threshold, which doubles from
    level to level. Long thin cells so become cubes, on which relaxing single nodes works well. Cells near the axis stay
    thin along φ whatever is dropped, so whole rings are relaxed at once.
    """

    def __init__(self, grid: Grid) -> None:
        self.lines = grid.has_pole
        self.periodic = grid.periodic
        self.pool_size = 0
        self.levels: list[CycleLevel] = []
        widths, threshold = _first_widths(grid, _LATE)
        axes = [axis for axis in widths if not (self.lines and axis == 1)]
        fewest = 1, _FEWEST_TURNS if self.lines else 1, 1
        shrinking = _THRIFTY_SHRINKING if grid.size > _THRIFTY_NODES else _SHRINKING
        shape = coarse = grid.shape
        transfers: list[Transfer] = []
        while any(coarse[axis] > 1 for axis in axes):
            threshold *= 2
            for axis in (axis for axis in widths if coarse[axis] > fewest[axis]):
                kept = np.array(_kept(widths[axis].tolist(), grid.periodic[axis], threshold))
                if len(dropped := np.setdiff1d(np.arange(coarse[axis]), kept)):
                    weights = self._reserve(2 * len(dropped) * math.prod(coarse) // coarse[axis])
                    coarse = (*coarse[:axis], len(kept), *coarse[axis + 1 :])
                    transfers.append(Transfer(axis, np.concatenate([kept, dropped]), coarse, weights))
                    widths[axis] = np.add.reduceat(widths[axis], kept[kept < len(widths[axis])])
            if math.prod(coarse) < shrinking * math.prod(shape):
                self._add_level(shape, tuple(transfers))
                shape, transfers = coarse, []
        self._add_level(shape, ())
        self._write_cycle()

    def _reserve(self, size: int) -> int:
        self.pool_size += size
        return self.pool_size - size

    def _add_level(self, shape: Shape, transfers: tuple[Transfer, ...]) -> None:
        size = math.prod(shape)
        conductance = self._reserve(3 * size) if self.levels else -1
        spike = self._reserve(size) if self.lines and self.periodic[1] else -1
        self.levels.append(CycleLevel(shape, conductance, self._reserve(size), self._reserve(size), spike, transfers))

    def _write_cycle(self) -> None:
        """Fills `steps`. The vectors start with two scratch arrays; then come each level's solution and source."""
        sizes = [math.prod(level.shape) for level in self.levels]
        scratch = 0, sizes[0]
        starts = (2 * sizes[0] + 2 * np.cumsum([0, *sizes])).tolist()
        self.solution, self.source, self.vector_size = starts[0], starts[0] + sizes[0], starts[-1]
        down: list[tuple[int, ...]] = []
        up: list[tuple[int, ...]] = []
        ticks: list[int] = []
        smooth = LINES if self.lines else POINTS
        for n, level in enumerate(self.levels):
            stencil = {name: getattr(level, name) for name in ("conductance", "grounding", "inverse", "spike")}
            stencil |= {"span": level.shape[0], "fine": starts[n], "source": starts[n] + sizes[n]}
            down += [_step(smooth, level.shape, **stencil, colour=colour) for colour in (FRESH, 1)]
            if level.transfers:
                down.append(_step(DEFECT, level.shape, **stencil))
                up += [_step(smooth, level.shape, **stencil, colour=colour) for colour in (0, 1)]
            shape = level.shape
            for m, transfer in enumerate(level.transfers):
                is_first, is_last, rows = m == 0, m + 1 == len(level.transfers), folded(shape, transfer.axis)
                both = {"span": transfer.span, "weights": transfer.weights, "ticks": len(ticks), "adds": int(is_first)}
                both["kept"], fine, coarse = transfer.shape[transfer.axis], scratch[m % 2], scratch[1 - m % 2]
                source, solution = (starts[n + 1] + sizes[n + 1], starts[n + 1]) if is_last else (coarse, coarse)
                down.append(_step(RESTRICT, rows, **both, fine=fine, coarse=source))
                up.append(_step(PROLONG, rows, **both, fine=starts[n] if is_first else fine, coarse=solution))
                ticks += transfer.ticks.tolist()
                shape = transfer.shape
        self.steps = np.array(down + up[::-1], dtype=STEP)
        self.ticks = np.array(ticks, dtype=np.int64)


_plans: WeakKeyDictionary[Grid, Hierarchy] = WeakKeyDictionary()


def hierarchy_of(grid: Grid) -> Hierarchy:
    """The plan for a grid, kept for as long as the grid is."""
    if grid not in _plans:
        _plans[grid] = Hierarchy(grid)
    return _plans[grid]
