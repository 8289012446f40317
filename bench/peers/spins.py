"""THRML: block Gibbs sampling of spins in JAX."""

from collections.abc import Callable
from itertools import count
from typing import Any

Couplings = dict[tuple[int, int], float]


def ising_sweeps(
    spins: int, couplings: Couplings, chains: int, sweeps: int, generator: str
) -> Callable[[], Any]:
    """A call that sweeps the colours of a greedy colouring, and returns `[chain, spin]`."""
    import jax
    import jax.numpy as jnp
    from thrml import Block, SamplingSchedule, SpinNode, sample_states
    from thrml.models import IsingEBM, IsingSamplingProgram, hinton_init

    nodes = [SpinNode() for _ in range(spins)]
    edges = [(nodes[i], nodes[j]) for i, j in couplings]
    weights = jnp.array(list(couplings.values()))
    model = IsingEBM(nodes, edges, jnp.zeros(spins), weights, jnp.array(1.0))
    blocks = [Block([nodes[at] for at in colour]) for colour in _colours(spins, couplings)]
    program, schedule = IsingSamplingProgram(model, blocks, []), SamplingSchedule(sweeps, 1, 1)
    start = hinton_init(jax.random.key(0), model, blocks, (chains,))
    keys = jax.random.split(jax.random.key(1, impl=generator), chains)

    @jax.jit
    @jax.vmap
    def run(key: Any, state: Any) -> Any:
        return sample_states(key, program, schedule, state, [], [Block(nodes)])[0].reshape(spins)

    return lambda: run(keys, start).block_until_ready()


def _colours(spins: int, couplings: Couplings) -> list[list[int]]:
    """On a grid, these are the two of a chessboard."""
    earlier: list[list[int]] = [[] for _ in range(spins)]
    for pair in couplings:
        earlier[max(pair)].append(min(pair))
    colours: list[int] = []
    for near in earlier:
        taken = {colours[other] for other in near}
        colours.append(next(colour for colour in count() if colour not in taken))
    return [[at for at, own in enumerate(colours) if own == colour] for colour in set(colours)]
