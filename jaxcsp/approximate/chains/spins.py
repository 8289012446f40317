"""The binary pairwise part of a network, laid out for the kernel that needs no table lookups."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.arrays import Ints, padded
from jaxcsp.approximate.chains.factors import Factors, TermTable
from jaxcsp.approximate.chains.pool import Pool
from jaxcsp.approximate.chains.sites import colours, spare_row, sum_of

MOST_SLOTS = 8
"""How many neighbours straight-line code adds up."""
OWN_SLOTS = 8
"""A spin's draw costs as much as adding up so many neighbours."""
PADDING = 0.2
"""The share of all the work that one class may spend on padding."""


def is_pair(factors: Factors, factor: TermTable) -> bool:
    scope = factor.scope
    return not factor.is_hard and len(scope) <= 2 and all(factors.sizes[v] == 2 for v in scope)


def is_spin(factors: Factors, variable: int) -> bool:
    around = factors.around[variable]
    return factors.sizes[variable] == 2 and all(is_pair(factors, factor) for factor in around)


def spin_tiles(factors: Factors, pool: Pool, spins: Sequence[int]) -> tuple[Any, int]:
    """The kernel's `Spins`, or None; and what they cost a replica, in cells."""
    if not spins:
        return None, 0
    tables: dict[int, dict[int, list[TermTable]]] = {spin: {spin: []} for spin in spins}
    for spin, own in tables.items():
        for factor in factors.around[spin]:
            own.setdefault(next((v for v in factor.scope if v != spin), spin), []).append(factor)
    degrees, spare = {spin: len(own) - 1 for spin, own in tables.items()}, spare_row(factors)
    grids = [_grid(colours(factors, members), spare) for members in _classes(degrees)]
    others = np.array([v for v in range(spare + 1) if v not in tables])
    order = np.concatenate([*(grid.ravel() for grid in grids), others], dtype=np.int32)
    places = np.zeros(spare + 1, np.int32)
    places[order] = np.arange(len(order))
    places[spare] = len(order) - 1

    def tiles(grid: Ints) -> Any:
        members = [(at, spin) for at, spin in enumerate(grid.ravel().tolist()) if spin != spare]
        degree = max(degrees[spin] for _, spin in members) or 1
        bundles = -(-degree // MOST_SLOTS)
        own = np.zeros(grid.size, np.int32)
        links = np.zeros((2, grid.size, bundles * -(-degree // bundles)), np.int32)
        for at, spin in members:
            (_, alone), *near = tables[spin].items()
            own[at] = sum_of(factors, pool, spin, alone).start if alone else 0
            for slot, (other, shared) in enumerate(near):
                links[:, at, slot] = places[other], sum_of(factors, pool, spin, shared).start
        links = links.reshape(2, *grid.shape, bundles, -1).transpose(0, 1, 3, 4, 2).copy()
        return kernels.spins.Tiles(own.reshape(grid.shape), *links)

    work = sum(4 + (degree + 1) // 3 for degree in degrees.values())
    return kernels.spins.Spins(order, places, tuple(map(tiles, grids))), work


def _classes(degrees: Mapping[int, int]) -> list[list[int]]:
    """Spins to pad to one degree. Each class is compiled, so it has to save a share of the work."""
    spare = PADDING * sum(degree + OWN_SLOTS for degree in degrees.values())
    classes: list[list[int]] = []
    padding, slots = math.inf, 0
    ranked = sorted(degrees, key=degrees.__getitem__, reverse=True)
    for degree, group in groupby(ranked, lambda spin: max(degrees[spin], 1)):
        spins = list(group)
        padding += len(spins) * (slots - degree)
        if padding > spare:
            classes.append([])
            padding, slots = 0, degree
        classes[-1] += spins
    return [sorted(spins) for spins in classes]


def _grid(colours: Sequence[list[int]], spare: int) -> Ints:
    """`[tile, spin]`, of the width that wastes least. A tile costs as much as a few spins more."""
    step = 4 * devices.batch_factor()
    widths = (1 << bits for bits in range((128 * step).bit_length()))
    width = min(widths, key=lambda w: (w + step) * sum(-(-len(colour) // w) for colour in colours))
    filled = [spin for colour in colours for spin in colour + [spare] * (-len(colour) % width)]
    return np.reshape(filled, (-1, width))


def pair_tables(pool: Pool, pairs: Sequence[TermTable]) -> Any:
    """The kernel's `Pairs`, or None."""
    if not pairs:
        return None
    shape = -1, kernels.spins.PAIR_GROUPS, kernels.spins.PAIR_LANES
    rows = [
        (pool.add(p.scope, p.terms).start, p.scope[0], p.scope[-1], len(p.scope) - 1) for p in pairs
    ]
    table = padded(np.array(rows, np.int32), len(rows) + -len(rows) % (shape[1] * shape[2]))
    starts, first, second, has_two = table.T.reshape(4, *shape)
    cells = [np.stack([starts + 2 * a * has_two + b for b in (0, 1)], 2) for a in (0, 1)]
    return kernels.spins.Pairs(np.stack([first, second], 2), np.stack(cells, 2))
