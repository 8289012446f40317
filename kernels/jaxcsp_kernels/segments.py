"""Sums of floats by group, that come out the same on every run.

A GPU's scatter adds in whatever order its threads arrive. So there the terms are sorted by group,
and each group's run is added up in a fixed tree. A processor's scatter is in order, and faster.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax


class Groups(NamedTuple):
    """Along the last axis: the row that each term is added to, and the order that sorts those."""

    rows: Array
    order: Array

    @staticmethod
    def of(rows: Array) -> "Groups":
        """Make this outside a loop, so that it is sorted once."""
        return Groups(rows, lax.platform_dependent(rows, cpu=jnp.zeros_like, default=sorting_order))


def sorting_order(rows: Array) -> Array:
    # Without the barrier XLA would sort a constant while it compiles, and very slowly.
    return jnp.argsort(lax.optimization_barrier(rows), stable=True).astype(rows.dtype)  # type: ignore[no-untyped-call]


def add(array: Array, groups: Groups, terms: Array) -> Array:
    """`array[row, sample]`, with each of `terms[term, sample]` added to its row."""
    return lax.platform_dependent(array, groups, terms, cpu=_in_turn, default=add_sorted)  # type: ignore[no-any-return]


def _in_turn(array: Array, groups: Groups, terms: Array) -> Array:
    return array.at[groups.rows].add(terms, mode="promise_in_bounds", wrap_negative_indices=False)


def add_sorted(array: Array, groups: Groups, terms: Array) -> Array:
    """`add`, by a segmented scan."""

    def joined(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
        return right[0], jnp.where(left[0] == right[0], left[1], 0) + right[1]

    rows = groups.rows[groups.order]
    _, running = lax.associative_scan(joined, (rows[:, None], terms[groups.order]))
    is_last = jnp.append(rows[:-1] != rows[1:], True)
    ends = jnp.where(is_last, rows, len(array) + jnp.arange(len(rows), dtype=rows.dtype))
    return array.at[ends].set(array[rows] + running, mode="drop", unique_indices=True)
