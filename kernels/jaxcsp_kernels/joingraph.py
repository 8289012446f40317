"""Iterative propagation over a join graph, for many sets of evidence at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels import segments
from jaxcsp_kernels.bits import take

FLOOR = -1e10
"""Around loops, log messages can grow without limit. Below this they would swamp their sums."""


class Graph(NamedTuple):
    """Clusters are runs of *cells*. Each end of an edge is a run of message *entries*.

    A *link* pairs a cell with the entry, or the variable's value, that agrees with it. Padding
    refers to a last cell, entry and value that nothing else uses.
    """

    link_cells: Array
    link_entries: Array
    opposite: Array
    """For each entry, the same one at the edge's other end."""
    ends: Array
    """For each entry, the first of its run."""
    value_cells: Array
    value_links: Array
    """Each variable is linked to one cluster, which takes its evidence and gives its belief."""


@jax.jit
def propagate(
    graph: Graph,
    potentials: Array,
    evidence: Array,
    messages: Array,
    rounds: Array,
    damping: Array,
    tolerance: Array,
) -> tuple[Array, Array]:
    """Pass all the messages at once, until none moves by `tolerance` or for so many rounds.

    Everything is a logarithm with a last axis of samples, which may be 1 where it is shared.
    Returns the messages, and each value's belief.
    """
    batch = evidence.shape[1]
    potentials = jnp.broadcast_to(potentials, (len(potentials), batch))
    link_cells, link_entries, value_cells, value_links = map(
        segments.Groups.of,
        (graph.link_cells, graph.link_entries, graph.value_cells, graph.value_links),
    )
    potentials = segments.add(potentials, value_cells, take(evidence, graph.value_links))

    def beliefs(messages: Array) -> Array:
        return segments.add(potentials, link_cells, take(messages, graph.link_entries))

    def send(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        old, done, _ = state
        sums = _log_sums(take(beliefs(old), graph.link_cells), link_entries, len(old))
        # What came in is divided out. Where that was zero, no solution can tell what goes back.
        sent = sums - _finite(old)
        sent -= _finite(take(jax.ops.segment_max(sent, graph.ends, len(old)), graph.ends))
        new = take(sent, graph.opposite)
        mixed = jnp.maximum(new + damping * (_finite(old) - new), FLOOR)
        new = jnp.where(new > -jnp.inf, mixed, new)
        return new, done + 1, jnp.where(new == old, 0, jnp.abs(new - old)).max()

    start = jnp.broadcast_to(messages, (len(messages), batch)), jnp.int32(0), jnp.array(jnp.inf)
    messages, _, _ = lax.while_loop(lambda s: (s[1] < rounds) & (s[2] >= tolerance), send, start)
    own = take(beliefs(messages), graph.value_cells)
    return messages, _log_sums(own, value_links, len(evidence))


def _finite(logs: Array) -> Array:
    return jnp.where(logs > -jnp.inf, logs, 0)


def _log_sums(logs: Array, groups: segments.Groups, count: int) -> Array:
    top = _finite(jax.ops.segment_max(logs, groups.rows, count))
    terms = jnp.exp(logs - take(top, groups.rows))
    return top + jnp.log(segments.add(jnp.zeros_like(top), groups, terms))
