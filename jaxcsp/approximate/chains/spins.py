"""The binary pairwise part of a network, laid out for the kernel that needs no table lookups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.arrays import padded, padded_size
from jaxcsp.approximate.chains.factors import Factors, TermTable
from jaxcsp.approximate.chains.pool import Pool
from jaxcsp.approximate.chains.sites import colours, spare_row, sum_of

LEAST_SLOTS, MOST_SLOTS = 4, 16
"""How many neighbours straight-line code adds up."""


def is_pair(factors: Factors, factor: TermTable) -> bool:
    scope = factor.scope
    return not factor.is_hard and len(scope) <= 2 and all(factors.sizes[v] == 2 for v in scope)


def is_spin(factors: Factors, variable: int) -> bool:
    around = factors.around[variable]
    return factors.sizes[variable] == 2 and all(is_pair(factors, factor) for factor in around)


def spin_tiles(factors: Factors, pool: Pool, spins: Sequence[int]) -> tuple[tuple[Any, ...], int]:
    """The kernel's `Spins` for each class of degree, and what they cost a replica, in cells."""
    tables: dict[int, dict[int, list[TermTable]]] = {}
    classes: dict[int, list[int]] = {}
    for spin in spins:
        own = tables[spin] = {spin: []}
        for factor in factors.around[spin]:
            own.setdefault(next((v for v in factor.scope if v != spin), spin), []).append(factor)
        classes.setdefault(padded_size(len(own) - 1, LEAST_SLOTS), []).append(spin)

    def tiled(variables: list[int]) -> Any:
        coloured = colours(factors, variables)
        width = _width([len(colour) for colour in coloured])
        spare = spare_row(factors)
        order = [v for colour in coloured for v in colour + [spare] * (-len(colour) % width)]
        count, degree = len(order), max(len(tables[spin]) - 1 for spin in variables)
        order += sorted(set(range(spare + 1)).difference(variables))
        places = np.zeros(spare + 1, np.int32)
        places[order] = np.arange(len(order))
        places[spare] = len(order) - 1
        bundles = -(-degree // MOST_SLOTS) or 1
        slots = max(-(-degree // bundles), LEAST_SLOTS)
        own = np.zeros(count, np.int32)
        links = np.zeros((2, count, bundles * slots), np.int32)
        for spin in variables:
            (_, alone), *others = tables[spin].items()
            own[places[spin]] = sum_of(factors, pool, spin, alone).start if alone else 0
            for slot, (other, shared) in enumerate(others):
                start = sum_of(factors, pool, spin, shared).start
                links[:, places[spin], slot] = places[other], start
        links = links.reshape(2, -1, width, bundles, slots).transpose(0, 1, 3, 4, 2).copy()
        return kernels.spins.Spins(
            np.array(order, np.int32), places, own.reshape(-1, width), *links
        )

    work = sum(4 + len(own) // 3 for own in tables.values())
    return tuple(tiled(variables) for _, variables in sorted(classes.items())), work


def _width(colours: Sequence[int]) -> int:
    """The tiles that waste least, where each step costs as much as a few more spins would."""
    step = 4 * devices.batch_factor()
    widths = (1 << bits for bits in range((128 * step).bit_length()))
    return min(
        widths, key=lambda width: sum(-(-size // width) for size in colours) * (width + step)
    )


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
    cells = [[starts + 2 * a * has_two + b for b in (0, 1)] for a in (0, 1)]
    return kernels.spins.Pairs(np.array([first, second]), np.array(cells))
