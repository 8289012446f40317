"""A sparse diagram as a circuit: its value, its gradient, and the probability of evidence.

Every gate is `log(exp(a + b + j) + exp(c + d + k))`, for earlier values a to d and constants j and
k. Gates that do not depend on each other come in tiles of one size, and a loop walks the tiles.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels import bits, segments
from jaxcsp_kernels.conditional import Literals


class Circuit(NamedTuple):
    """Values are numbered: the leaves, then the gates tile by tile. Leaf 0 must be log 1."""

    operands: Array
    """`[tile, 4, gate]`"""
    constants: Array
    """`[tile, 2, gate]`"""
    root: Array


def _branches(circuit: Circuit, values: Array, tile: Array) -> tuple[Array, Array]:
    a, b, c, d = bits.take(values, circuit.operands[tile])
    j, k = circuit.constants[tile].astype(values.dtype)[:, :, None]
    return a + b + j, c + d + k


def _weighed(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """A gate's value, and each branch's share of it. No derivative of these is ever NaN."""
    ordered = first >= second
    high, low = jnp.where(ordered, first, second), jnp.where(ordered, second, first)
    both = low > -jnp.inf
    ratio = jnp.where(both, jnp.exp(jnp.where(both, low, 0) - jnp.where(both, high, 0)), 0)
    major, minor = 1 / (1 + ratio), ratio / (1 + ratio)
    return (
        high + jnp.log(1 + ratio),
        jnp.where(ordered, major, minor),
        jnp.where(ordered, minor, major),
    )


def _upward(circuit: Circuit, leaves: Array) -> tuple[Array, Array]:
    """The root's value for each sample, and the branches' shares `[tile, 2, gate, sample]`."""
    tiles, _, width = circuit.operands.shape

    def visit(values: Array, tile: Array) -> tuple[Array, Array]:
        total, *shares = _weighed(*_branches(circuit, values, tile))
        start = len(leaves) + tile * width
        return lax.dynamic_update_slice_in_dim(values, total, start, 0), jnp.stack(shares)

    # A scan over every tile, idle ones too, since a loop of variable length has no transpose.
    values = jnp.pad(leaves, ((0, tiles * width), (0, 0)))
    values, shares = lax.scan(visit, values, jnp.arange(tiles, dtype=jnp.int32))
    return values[circuit.root], shares


def _downward(circuit: Circuit, leaves: int, shares: Array) -> Array:
    """Send a flow of 1 from the root to the leaves, dividing it at each gate by the shares."""
    tiles, _, width, samples = shares.shape
    groups = segments.Groups.of(circuit.operands.reshape(tiles, -1))

    def visit(flows: Array, tile: Array) -> tuple[Array, None]:
        parts = shares[tile] * lax.dynamic_slice_in_dim(flows, leaves + tile * width, width)[None]
        own = segments.Groups(groups.rows[tile], groups.order[tile])
        return segments.add(flows, own, jnp.repeat(parts, 2, axis=0).reshape(-1, samples)), None

    # Made like the shares, so that it varies across devices as they do under `shard_map`.
    flows = jnp.zeros_like(shares, shape=(leaves + tiles * width, samples)).at[circuit.root].set(1)
    return lax.scan(visit, flows, jnp.arange(tiles, dtype=jnp.int32), reverse=True)[0][:leaves]


@jax.custom_jvp
def _log_value(circuit: Circuit, leaves: Array) -> Array:
    return _upward(circuit, leaves[:, None])[0][0]


@_log_value.defjvp
def _log_value_jvp(
    primals: tuple[Circuit, Array], tangents: tuple[Circuit, Array]
) -> tuple[Array, Array]:
    # The gradient is the flow into each leaf. Transposing the loop would copy its buffer each turn.
    circuit, leaves = primals
    (value,), shares = _upward(circuit, leaves[:, None])
    return value, (_downward(circuit, len(leaves), shares)[:, 0] * tangents[1]).sum()


log_value = jax.jit(_log_value)
"""The root's value for one vector of leaves, differentiable to any order."""


@jax.jit
def agreement(circuit: Circuit, literals: Literals, given: Array) -> Array:
    """For each of the records `given[word, sample]`, the log probability of its known bits."""
    leaves = jnp.where(literals.agreeing(given), jnp.zeros((), circuit.constants.dtype), -jnp.inf)
    return _upward(circuit, leaves)[0]
