"""Operations that deal a row of numbers to two sets of vector lanes in turn, and put it together again."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from ssdcore.runtime.lanes import LANES


def _shuffle(name: str, order: list[int]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(*values, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))

    def typer(_: Any, first: Any, second: Any) -> Any:
        return first(first, first), generate

    typer.__name__ = name
    return intrinsic(typer)


evens, odds = (_shuffle(name, list(range(n, 2 * LANES, 2))) for n, name in enumerate(("evens", "odds")))
"""(first, second): every other one of their numbers, taken as one row."""
zipped_low, zipped_high = (
    _shuffle(name, [n * LANES // 2 + lane // 2 + lane % 2 * LANES for lane in range(LANES)])
    for n, name in enumerate(("zipped_low", "zipped_high"))
)
"""(evens, odds): the first and the second half of the row that these came from."""
