"""Gibbs updates of spins: binary variables whose tables are all soft, and over two spins at most.

A spin's log odds are a sum of one number for each neighbour. So an update reads whole rows of
`values[variable, replica]` and no table, and XLA makes one vectorised loop of it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels import bits

PAIR_GROUPS, PAIR_LANES = 4, 16
"""Tables are added up so many at a time, into so many running sums."""


class Spins(NamedTuple):
    """Spins of like degree, in tiles within which no two are neighbours."""

    order: Array
    """The rows of the values, rearranged so that the tiles come first, one after another."""
    places: Array
    """Where each row of the values then is."""
    own: Array
    """`[tile, spin]`: where the logs have its own two weights."""
    neighbours: Array
    """`[tile, bundle, slot, spin]`: a rearranged row."""
    shared: Array
    """Where the logs have the four weights for that neighbour's value and the spin's."""


def update(
    keys: tuple[Array, Array], logs: Array, spins: Spins, betas: Array, values: Array
) -> Array:
    """Draw every spin from its distribution given the others."""
    tiles, bundles, slots, width = spins.neighbours.shape

    def odds(starts: Array) -> Array:
        return bits.take(logs, starts + 1) - bits.take(logs, starts)

    # Two terms, and not one times the neighbour's value, so that large weights do not cancel.
    alone, if_low, if_high = odds(spins.own), odds(spins.shared), odds(spins.shared + 2)
    variables = spins.order[: tiles * width].reshape(tiles, width)
    of_spins = bits.threefry(keys[0], variables, jnp.uint32(0))
    of_replicas = bits.threefry(keys[1], jnp.arange(len(betas), dtype=jnp.uint32), jnp.uint32(0))

    def visit(tile: Array, rows: Array) -> Array:
        def add(bundle: Array | int, field: Array) -> Array:
            for slot in range(slots):
                at = tile, bundle, slot
                is_high = bits.take(rows, spins.neighbours[at]) > 0
                field += jnp.where(is_high, if_high[at][:, None], if_low[at][:, None])
            return field

        field = alone[tile][:, None] + jnp.zeros_like(betas)[None]
        field = add(0, lax.fori_loop(1, bundles, add, field) if bundles > 1 else field)
        noise = bits.crossed([x[tile][:, None] for x in of_spins], [x[None] for x in of_replicas])
        uniform = (noise >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24
        drawn = wins(uniform, betas[None] * field).astype(rows.dtype)
        return lax.dynamic_update_slice_in_dim(rows, drawn, tile * width, 0)

    return bits.take(lax.fori_loop(0, tiles, visit, bits.take(values, spins.order)), spins.places)


def wins(uniform: Array, log_odds: Array) -> Array:
    return uniform * (1 + jnp.exp(-log_odds)) < 1


class Pairs(NamedTuple):
    """Soft tables over two spins, or over one twice."""

    variables: Array
    """`[2, bundle, group, lane]`"""
    cells: Array
    """`[2, 2, bundle, group, lane]`: where the logs have the weight of each two values."""


def log_weight(logs: Array, pairs: Pairs, values: Array) -> Array:
    """For each replica, the sum of the tables, in an order that no number of devices changes."""
    weights = bits.take(logs, pairs.cells)

    def add(bundle: Array, sums: Array) -> Array:
        for group in range(PAIR_GROUPS):
            a, b = (bits.take(values, pairs.variables[end, bundle, group]) > 0 for end in (0, 1))
            own = weights[:, :, bundle, group, :, None]
            sums += jnp.where(a, *(jnp.where(b, own[x, 1], own[x, 0]) for x in (1, 0)))
        return sums

    zeros = jnp.broadcast_to(jnp.zeros_like(values[0], logs.dtype), (PAIR_LANES, values.shape[1]))
    first, *others = lax.fori_loop(0, pairs.variables.shape[1], add, zeros)
    return sum(others, first)  # type: ignore[no-any-return]
