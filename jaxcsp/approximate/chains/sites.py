"""Chromatic Gibbs sampling (Gonzalez et al., 2011): variables of a colour change together."""

from collections.abc import Iterator, Sequence
from itertools import count, zip_longest
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.arrays import padded_size
from jaxcsp.approximate.chains.factors import Factors, TermTable
from jaxcsp.approximate.chains.pool import NOTHING, Bundles, Lookup, Pool, table_of
from jaxcsp.network.constraints import cells

MERGED_AXES, MERGED_CELLS = 4, 256
"""A site's soft tables are added up beforehand, as far as their sum stays this small."""


def site_tiles(factors: Factors, pool: Pool, sites: Sequence[int]) -> tuple[tuple[Any, ...], int]:
    """The kernel's `Sites` for each class of domain size, and the cells that a replica reads."""
    classes: dict[int, list[int]] = {}
    for variable in sites:
        size = factors.sizes[variable]
        classes.setdefault(((size - 1).bit_length() + 2) // 3 + (size > 2), []).append(variable)
    tiled = tuple(_tiles(factors, pool, variables) for _, variables in sorted(classes.items()))
    return tuple(sites for sites, _ in tiled), sum(work for _, work in tiled)


def colours(factors: Factors, variables: Sequence[int]) -> list[list[int]]:
    """Greedy colouring, in the order given: no two variables of a colour share a factor."""
    colour_of: dict[int, int] = {}
    members: dict[int, list[int]] = {}
    for variable in variables:
        near = {colour_of.get(v) for factor in factors.around[variable] for v in factor.scope}
        colour_of[variable] = next(colour for colour in count() if colour not in near)
        members.setdefault(colour_of[variable], []).append(variable)
    return list(members.values())


def _tiles(factors: Factors, pool: Pool, variables: list[int]) -> tuple[Any, int]:
    lookups = {v: list(_conditional(factors, pool, v)) or [NOTHING] for v in variables}
    coloured = colours(factors, variables)
    width = min(padded_size(len(variables) // len(coloured) + 1) // 2, 128 * devices.batch_factor())
    spare, largest = spare_row(factors), max(factors.sizes[v] for v in variables)
    tiles, sizes, bounds, bundles = [], [], [0], Bundles(width)
    for colour in coloured:
        colour.sort(key=lambda variable: len(lookups[variable]))
        for at in range(0, len(colour), width):
            tile = colour[at : at + width]
            for bundle in zip_longest(*(lookups[v] for v in tile), fillvalue=NOTHING):
                bundles.add(bundle)
            tiles.append(tile + [spare] * (width - len(tile)))
            sizes.append([factors.sizes[v] for v in tile] + [1] * (width - len(tile)))
            bounds.append(len(bundles))
    sites = kernels.gibbs.Sites(
        np.int32(len(tiles)),
        table_of(tiles, width),
        table_of(sizes, width),
        table_of(bounds),
        bundles.arrays(),
        np.arange(largest, dtype=np.int32),
    )
    return sites, sum(largest * (len(own) + 2) for own in lookups.values())


def spare_row(factors: Factors) -> int:
    """The last row of the chains' values, which holds no variable."""
    count = len(factors.sizes)
    return count | (31 if count < 1024 else 255)


def _conditional(factors: Factors, pool: Pool, variable: int) -> Iterator[Lookup]:
    """Tables whose last axis is the variable, and whose sum is that of its factors."""
    merged: list[TermTable] = []
    scope: set[int] = set()
    for factor in factors.around[variable]:
        if factor.is_hard:  # whose penalties have to be counted one by one
            yield sum_of(factors, pool, variable, [factor])
            continue
        scope.update(factor.scope)
        if merged and (
            len(scope) > MERGED_AXES + 1 or cells([*scope], factors.sizes) > MERGED_CELLS
        ):
            yield sum_of(factors, pool, variable, merged)
            merged, scope = [], set(factor.scope)
        merged.append(factor)
    if merged:
        yield sum_of(factors, pool, variable, merged)


def sum_of(factors: Factors, pool: Pool, variable: int, parts: Sequence[TermTable]) -> Lookup:
    others = list(dict.fromkeys(v for part in parts for v in part.scope if v != variable))
    axes = [*others, variable]
    layers = [
        part.terms.transpose([part.scope.index(v) for v in axes if v in part.scope]).reshape(
            [factors.sizes[v] if v in part.scope else 1 for v in axes]
        )
        for part in parts
    ]
    return pool.add(others, *(np.broadcast_arrays(*layers) if len(layers) > 1 else layers))
