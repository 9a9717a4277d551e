"""Where carriers can run off to a contact, and where they are caught: kernels on the graph of the crystal's nodes.

The potential is read as a landscape in which holes run downhill; for electrons its sign is turned. A pit is a node
with no lower neighbour. `flood` fills the pits until they spill, by the priority flood of Barnes et al., Computers &
Geosciences 62 (2014) 117.
"""

import math

import numpy as np

from ssdcore.fields.discretisation.connectivity import direct_neighbours, neighbours, offset
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inner_kernel, kernel, lean_kernel, uint64

AT_CONTACT = -1
"""In place of a saddle, where the highest point of the way out is the contact itself."""


@inner_kernel
def _push(heap: Array, size: int, node: int, height: Array) -> None:
    while size and height[heap[(size - 1) >> 1]] > height[node]:
        heap[size], size = heap[(size - 1) >> 1], (size - 1) >> 1
    heap[size] = node


@inner_kernel
def _pop(heap: Array, size: int, height: Array) -> int:
    """`size` is that after the lowest node has gone."""
    lowest, last, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and height[heap[child + 1]] < height[heap[child]]:
            child += 1
        if height[heap[child]] >= height[last]:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return lowest


@kernel
def flood(links: Array, v: Array, outlets: Array, outlet_levels: Array, fill: Array, saddle: Array) -> None:
    """The level to which each node fills before it spills to a contact, and the node at the height of that spill.

    `fill` comes in as infinity. `outlets` are the nodes tied to contacts, sorted by `outlet_levels`.
    """
    flat, found = links.reshape(links.size), np.empty(26, np.int64)
    waiting, top = np.empty(len(v), np.int64), 0
    # Most nodes have a way downhill, which needs no heap to find.
    for n in range(len(outlets)):
        if v[outlets[n]] >= outlet_levels[n] and fill[outlets[n]] == math.inf:
            fill[outlets[n]], saddle[outlets[n]], waiting[top] = v[outlets[n]], outlets[n], outlets[n]
            top += 1
    while top:
        top -= 1
        node = waiting[top]
        for n in range(direct_neighbours(links, node, found)):
            at = uint64(found[n])
            if fill[at] == math.inf and v[at] >= v[uint64(node)]:
                fill[at], saddle[at], waiting[uint64(top)] = v[at], found[n], found[n]
                top += 1
    on_shore = np.zeros(len(v), np.bool_)
    for node in range(len(v)):
        if flat[node] and fill[node] == math.inf:
            for n in range(neighbours(links, node, found)):
                if fill[found[n]] < math.inf and not on_shore[found[n]]:
                    on_shore[found[n]] = True
                    _push(waiting, top, found[n], fill)
                    top += 1
    outlet = 0
    while top or outlet < len(outlets):
        if outlet < len(outlets) and (top == 0 or outlet_levels[outlet] <= fill[waiting[0]]):
            found[0], count, level, source = outlets[outlet], 1, outlet_levels[outlet], AT_CONTACT
            outlet += 1
        else:
            top -= 1
            node = _pop(waiting, top, fill)
            count, level, source = neighbours(links, node, found), fill[node], saddle[node]
        for n in range(count):
            other = found[n]
            if fill[other] == math.inf:
                fill[other], saddle[other] = (v[other], other) if v[other] > level else (level, source)
                _push(waiting, top, other, fill)
                top += 1


@kernel
def reaches_bulk(links: Array, volume: Array, bare: Array, least: float, v: Array, pits: Array) -> bool:
    """Whether any of these pits at a bare surface, filled until it spills, covers more than `least` of bulk."""
    found, heap, seen = np.empty(26, np.int64), np.empty(len(v), np.int64), np.zeros(len(v), np.int32)
    for n in range(len(pits)):
        heap[0], seen[pits[n]], size, covered = pits[n], n + 1, 1, 0.0
        while size:
            size -= 1
            node = _pop(heap, size, v)
            if v[node] < v[pits[n]]:
                break
            covered += 0.0 if bare[node] else volume[node]
            if covered > least:
                return True
            for m in range(neighbours(links, node, found)):
                if seen[found[m]] != n + 1:
                    seen[found[m]] = n + 1
                    _push(heap, size, found[m], v)
                    size += 1
    return False


@kernel
def lowest_exits(
    links: Array, nodes: Array, labels: Array, fill: Array, saddle: Array, levels: Array, saddles: Array
) -> None:
    """For each part among the `nodes`: the level of its lowest way to a contact, and the saddle on that way.

    `fill` and `saddle` come from `flood`. `levels` comes in as infinity.
    """
    found = np.empty(26, np.int64)
    for node in nodes:
        part = labels[node]
        for n in range(neighbours(links, node, found)):
            other = found[n]
            is_lower = labels[other] != part and fill[other] < levels[part]
            if is_lower and (saddle[other] == AT_CONTACT or labels[saddle[other]] != part):
                levels[part], saddles[part] = fill[other], saddle[other]


@lean_kernel
def pit_ranges(
    start: int, stop: int, links: Array, kind: Array, base: Array, slope: Array, low: Array, high: Array, found: Array
) -> None:
    """From `low` to `high` lie the biases V at which no neighbour of a node is lower in kind·(base + V·slope)."""
    for node in range(start, stop):
        at, least, most = uint64(node), -math.inf, math.inf if kind[uint64(node)] else -math.inf
        # For nearly all nodes, the direct neighbours already leave no such bias.
        for stage in range(2):
            if least >= most:
                break
            for n in range(neighbours(links, node, found) if stage else direct_neighbours(links, node, found)):
                other = uint64(found[n])
                rise, gain = kind[at] * (base[other] - base[at]), kind[at] * (slope[other] - slope[at])
                if gain > 0.0:
                    least = max(least, -rise / gain)
                elif gain < 0.0:
                    most = min(most, -rise / gain)
                elif rise < 0.0:
                    most = -math.inf
        low[at], high[at] = least, most


@kernel
def deplete_ahead(links: Array, g: Array, held: Array, mobile: Array, waiting: Array, count: int) -> None:
    """Frees the first `count` nodes in `waiting`, which lack carriers, and passes the lack on to their neutral
    neighbours, which are freed in turn if it exceeds their own carriers.

    An active-set step alone would move the edge of a neutral region by one cell. This guesses where it will end.
    """
    _, n1, n2 = links.shape
    flat, done = links.reshape(links.size), 0
    others, strengths = np.empty(6, np.int64), np.empty(6)
    while done < count:
        layer = count
        for n in range(done, layer):
            held[waiting[n]] = 0
        for n in range(done, layer):
            node, total = waiting[n], 0.0
            index, strides = (node // (n1 * n2), node // n2 % n1, node % n2), (n1 * n2, n2, 1)
            for way in range(6):
                axis, strengths[way] = way >> 1, 0.0
                others[way] = node + offset(index[axis], links.shape[axis], strides[axis], 2 * (way & 1) - 1)
                if flat[node] >> way & 1 and held[others[way]]:
                    strengths[way] = g[axis, node if way & 1 else others[way]]
                    total += strengths[way]
            for way in range(6):
                if strengths[way] > 0.0:
                    had_enough = mobile[others[way]] >= 0.0
                    mobile[others[way]] += mobile[node] * strengths[way] / total
                    if had_enough and mobile[others[way]] < 0.0:
                        waiting[count] = others[way]
                        count += 1
        done = layer
