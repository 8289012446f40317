"""Gibbs updates of spins: binary variables whose tables are all soft, and over two spins at most.

A spin's log odds are a sum of one number for each neighbour. So an update reads whole rows of
`values[variable, replica]` and no table, and XLA makes one vectorised loop of it.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels import bits

PAIR_GROUPS, PAIR_LANES = 2, 32
"""Tables are added up so many at a time, into so many running sums."""


class Tiles(NamedTuple):
    """Spins of like degree, in tiles within which no two are neighbours."""

    own: Array
    """`[tile, spin]`: where the logs have its own two weights."""
    neighbours: Array
    """`[tile, bundle, slot, spin]`: a rearranged row."""
    shared: Array
    """Where the logs have the four weights for that neighbour's value and the spin's."""


class Spins(NamedTuple):
    order: Array
    """The rows of the values, rearranged so that the tiles come first, one after another."""
    places: Array
    """Where each row of the values then is."""
    classes: tuple[Tiles, ...]


Odds = tuple[Array, Array, Array]
"""A spin's own log odds, and what each neighbour adds if it is low, and if it is high."""


def log_odds(logs: Array, tiles: Tiles) -> Odds:
    """Two terms for a neighbour, and not one times its value, so that large ones do not cancel."""
    alone, if_low, if_high = (
        bits.take(logs, starts + 1) - bits.take(logs, starts)
        for starts in (tiles.own, tiles.shared, tiles.shared + 2)
    )
    return alone, if_low, if_high


def update(key: Array, spins: Spins, odds: Sequence[Odds], betas: Array, rows: Array) -> Array:
    """Draw every spin of the rearranged rows from its distribution given the others."""
    of_replicas = bits.threefry(key, jnp.arange(len(betas), dtype=jnp.uint32), 0)
    first = 0
    for tiles, own in zip(spins.classes, odds, strict=True):
        variables = spins.order[first : first + tiles.own.size].reshape(tiles.own.shape)
        words = bits.threefry(key, variables, 1), of_replicas
        visit = partial(_update_tile, tiles, own, words, betas, first)
        rows, first = lax.fori_loop(0, len(variables), visit, rows), first + variables.size
    return rows


def _update_tile(
    tiles: Tiles, odds: Odds, words: Any, betas: Array, first: int, tile: Array, rows: Array
) -> Array:
    (_, bundles, _, width), (alone, if_low, if_high) = tiles.neighbours.shape, odds

    def add(bundle: Array | int, field: Array) -> Array:
        # A gather for each slot: XLA does not vectorise a loop over slices of one gather.
        near = (bits.take(rows, slot) for slot in tiles.neighbours[tile, bundle])
        lows, highs = if_low[tile, bundle, :, :, None], if_high[tile, bundle, :, :, None]
        for row, low, high in zip(near, lows, highs, strict=True):
            field += jnp.where(row > 0, high, low)
        return field

    field = alone[tile][:, None] + jnp.zeros_like(rows[:1], betas.dtype)
    field = add(0, lax.fori_loop(1, bundles, add, field) if bundles > 1 else field)
    noise = bits.crossed([x[tile][:, None] for x in words[0]], [x[None] for x in words[1]])
    uniform = (noise >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24
    drawn = wins(uniform, betas[None] * field).astype(rows.dtype)
    return lax.dynamic_update_slice_in_dim(rows, drawn, first + tile * width, 0)


def wins(uniform: Array, log_odds: Array) -> Array:
    return uniform * (1 + jnp.exp(-log_odds)) < 1


class Pairs(NamedTuple):
    """Soft tables over two spins, or over one twice."""

    variables: Array
    """`[bundle, group, 2, lane]`"""
    cells: Array
    """`[bundle, group, 2, 2, lane]`: where the logs have the weight of each two values."""


def log_weight(logs: Array, pairs: Pairs, values: Array) -> Array:
    """For each replica, the sum of the tables, in an order that no number of devices changes."""
    weights = bits.take(logs, pairs.cells)

    def add(bundle: Array, sums: Array) -> Array:
        for ends, own in zip(pairs.variables[bundle], weights[bundle, ..., None], strict=True):
            a, b = (bits.take(values, end) > 0 for end in ends)
            low, high = (jnp.where(b, row[1], row[0]) for row in own)
            sums += jnp.where(a, high, low)
        return sums

    zeros = jnp.broadcast_to(jnp.zeros_like(values[0], logs.dtype), (PAIR_LANES, values.shape[1]))
    first, *others = lax.fori_loop(0, len(pairs.variables), add, zeros)
    return sum(others, first)  # type: ignore[no-any-return]
