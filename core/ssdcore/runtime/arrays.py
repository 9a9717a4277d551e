"""Array types, and the check on points that users pass in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Vector = tuple[float, float, float]
CACHE_LINE = 64
"""bytes"""


def as_points(points: ArrayLike) -> Array:
    """A fresh (n, 3) array of finite coordinates; one point may come alone."""
    array = np.array(points, dtype=np.float64, order="C")
    if array.shape in ((3,), (0,)):
        array = array.reshape(-1, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"Points must have the shape (n, 3), not {array.shape}.")
    if not np.isfinite(array).all():
        bad = array[~np.isfinite(array).all(axis=1)][0]
        raise ValueError(f"The point {bad.tolist()} is not finite.")
    return array


def aligned_zeros(rows: int, length: int, kind: type = np.float32) -> Array:
    """Starting on a line of the processor's cache, so that no lanes straddle two. `kind` has four bytes or more."""
    spare: Array = np.zeros(rows * length + CACHE_LINE // 4, dtype=kind)
    first = -spare.__array_interface__["data"][0] % CACHE_LINE // spare.itemsize
    return spare[first : first + rows * length].reshape(rows, length)


def read_only(array: Array) -> Array:
    """A view that cannot be written to, for results handed to users."""
    view = array.view()
    view.flags.writeable = False
    return view
