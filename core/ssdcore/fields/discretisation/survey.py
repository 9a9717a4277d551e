"""Which cells a surface may pass through. Only there do the shapes have to be asked; all else is plain material."""

import numpy as np

from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.tensor_grid import TICKS, Grid, is_cylindrical, step
from ssdcore.geometry.faces import Block, gap_to_face
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inner_kernel, lean_kernel
from ssdcore.runtime.threads import in_ranges

NEAR, BORDER = 1, 2
"""Marks of a cell: a conductor's surface may pass through it, and a dielectric's. A node has those of all its cells."""
_ALMOST = 4
"""Times a mark: the surface may come within touching distance."""
_DEEPEST = 100
"""Blocks waiting at once. Each halving adds one."""


@lean_kernel
def _mark(
    start: int,
    stop: int,
    frame: Array,
    turns: Array,
    code: Array,
    faces: Array,
    mark: int,
    snap: float,
    touch: float,
    waiting: Array,
    marks: Array,
) -> None:
    """Halves the grid again and again for each face, and drops the blocks that are clear of it."""
    for n in range(len(faces)):
        waiting[0, 0], waiting[0, 2], waiting[0, 4], top = start, 0, 0, 0
        waiting[0, 1], waiting[0, 3], waiting[0, 5] = stop, marks.shape[1], marks.shape[2]
        while top >= 0:
            ends = waiting[top]
            i, i_end, j, j_end, k, k_end = ends[0], ends[1], ends[2], ends[3], ends[4], ends[5]
            block = Block(
                (frame[0, TICKS, i], frame[0, TICKS, i_end]),
                (frame[1, TICKS, j], frame[1, TICKS, j_end]),
                (frame[2, TICKS, k], frame[2, TICKS, k_end]),
                is_cylindrical(frame),
                (turns[0, j], turns[0, j_end]),
                (turns[1, j], turns[1, j_end]),
            )
            gap, longest = gap_to_face(code, faces[n], block), max(i_end - i, max(j_end - j, k_end - k))
            if gap > snap + touch:
                top -= 1
            elif longest == 1:
                marks[i, j, k] |= mark * (_ALMOST + (gap <= snap))
                top -= 1
            else:
                for end in range(6):
                    waiting[top + 1, end] = ends[end]
                low = 0 if i_end - i == longest else 2 if j_end - j == longest else 4
                waiting[top + 1, low + 1] = ends[low] = ends[low] + longest // 2
                top += 1


def mark_cells(scene: Scene, grid: Grid) -> Array:
    """uint8 for each cell: `NEAR`, `BORDER`, both or neither."""
    marks = np.zeros([len(ticks) - 1 for ticks in grid.ticks], dtype=np.uint8)
    angles = grid.frame[1, TICKS, : len(grid.ticks[1])]
    turns, margins = np.array([np.cos(angles), np.sin(angles)]), (1.01 * scene.snap + 1e-7, scene.touch)

    def mark_planes(start: int, stop: int) -> None:
        waiting = np.empty((_DEEPEST, 6), dtype=np.uint32)
        for solid, mark in (scene.detector.conductors, NEAR), (scene.dielectrics, BORDER):
            _mark(start, stop, grid.frame, turns, solid.code, solid.faces, mark, *margins, waiting, marks)

    in_ranges(mark_planes, len(marks), pieces=min(16, 1 + grid.size // 200_000))
    # A sliver between the crystal and its contact changes sides, and may end where no face is.
    return marks & (NEAR | BORDER) | (marks >= _ALMOST * (NEAR | BORDER)) * np.uint8(BORDER)


@inner_kernel
def edge_marks(frame: Array, marks: Array, i: int, j: int, k: int, axis: int, cell: int) -> int:
    """Those that all cells share which lie round an edge of a node. `cell` is the edge's index along its axis."""
    shared = NEAR | BORDER
    for way in range(4):
        a = cell if axis == 0 else step(frame, 0, i, way & 1)[0]
        b = cell if axis == 1 else step(frame, 1, j, way >> 1 if axis else way & 1)[0]
        c = cell if axis == 2 else step(frame, 2, k, way >> 1)[0]
        if a | b | c >= 0:
            shared &= marks[a, b, c]
    return shared
