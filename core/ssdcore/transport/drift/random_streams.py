"""Random numbers. Each carrier has its own stream, so that no result depends on the order of the work.

The generator is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014). Normal numbers come from Marsaglia's polar method.
"""

import math
from typing import Any

import numpy as np

from ssdcore.runtime.arrays import Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import where

# The increment and multipliers of the SplitMix64 generator.
_GOLDEN, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline_kernel
def _scrambled(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def substream(key: Any, index: int) -> Any:
    """The key of one of the independent streams under `key`."""
    return _scrambled(_scrambled(key + _GOLDEN) + np.uint64(index) * _GOLDEN)


@inline_kernel
def uniform(carrier: Any) -> float:
    """The next number in [0, 1) of this carrier's stream."""
    carrier.stream += _GOLDEN
    return np.int64(_scrambled(carrier.stream) >> np.uint64(11)) * 2.0**-53


@inline_kernel
def _normal_pair(carrier: Any) -> tuple[float, float]:
    while True:
        x, y = 2.0 * uniform(carrier) - 1.0, 2.0 * uniform(carrier) - 1.0
        squared = x * x + y * y
        if 0.0 < squared < 1.0:
            factor = math.sqrt(-2.0 * math.log(squared) / squared)
            return x * factor, y * factor


@inner_kernel
def normal_vector(carrier: Any) -> Vector:
    """Three independent standard normal numbers from this carrier's stream."""
    x, y = _normal_pair(carrier)
    return x, y, _normal_pair(carrier)[0]


@inline_kernel
def next_bits(carriers: Any, is_drawing: Any) -> Any:
    """For lanes of carriers, the next 64 bits of those streams that are drawn from."""
    carriers.stream = where(is_drawing, carriers.stream + _GOLDEN, carriers.stream)
    return _scrambled(carriers.stream)
