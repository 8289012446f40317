"""A program on many samples at once, in NumPy or as a JAX kernel, with the same results."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util import devices
from jaxcsp._util.arrays import offsets
from jaxcsp.model.expression import Expr
from jaxcsp.program.circuit import Place, Slots, filled, reader
from jaxcsp.program.graph import Node
from jaxcsp.program.passes import Pass, lanes_for
from jaxcsp.program.pilot import evaluate
from jaxcsp.program.records import Places, on_records
from jaxcsp.program.sizes import DEVICE, HOST, Sizes
from jaxcsp.program.steps import Program
from jaxcsp_kernels import bits
from jaxcsp_kernels.arrays import Array, namespace, spread

__all__ = ["Batch", "evaluate"]

SECONDS_PER_BYTE, SECONDS_PER_BLOCK = 5e-10, 3e-8
"""What NumPy takes for a byte of a circuit's work, and for a block of random bits."""
SECONDS_TO_START, SECONDS_PER_OPERATION = 3.0, 0.15
"""What JAX takes to start, and to compile one array operation."""


class Pipeline:
    """A program from records to records, in limbs of given sizes."""

    def __init__(self, program: Program, places: Places, words: int, sizes: Sizes) -> None:
        program, made = on_records(program, places, words)
        used: set[Expr] = set(made)
        self.passes: list[Pass] = []
        for step in reversed(program.steps):
            self.passes.insert(0, each := Pass(step, used, sizes))
            used.update(node.data for nodes, _ in each.first.needs for node in nodes)
        self.circuits = [circuit for each in self.passes for circuit in each.circuits]
        held: dict[Expr, Place] = {word: (0, row, False) for row, word in enumerate(program.inputs)}
        self._readers, slot = [], 0
        for each in self.passes:
            needs = each.first.needs
            own: dict[Node, Place] = {node: held[node.data] for nodes, _ in needs for node in nodes}
            self._readers.append([filled(reader(r, own, sizes.widest), len(r[0])) for r in needs])
            for variables in each.variables:
                slot += 1
                held |= {v: (slot, row, v.lo < 0) for row, v in enumerate(variables)}
        counts = [each.block_count for each in self.passes]
        self._starts = offsets(counts).tolist()
        self._steps = np.repeat(np.arange(len(counts), dtype=np.uint32), counts)
        self._blocks = np.concatenate([np.arange(count, dtype=np.uint32) for count in counts])

    def keys(self, key: Array) -> Array:
        """A key for each block of each step, which leaves the counter to the sample and the try."""
        return namespace(key).stack(bits.threefry(key, self._steps, self._blocks))[:, :, None]

    def run(self, keys: Array, indexes: Array, given: Array) -> Array:
        slots: Slots = [[given]]
        for at, (each, readers) in enumerate(zip(self.passes, self._readers, strict=True)):
            own = keys[:, self._starts[at] : self._starts[at + 1]]
            slots += each.run(own, indexes, [read(slots, len(indexes)) for read in readers])
        return slots[-1][0]


class Batch:
    """Draws records of `words` words, with the inputs and the outputs that have `places`."""

    def __init__(self, program: Program, places: Places, words: int) -> None:
        self._layout, self._words = (program, places, words), words

    @cached_property
    def _host(self) -> Pipeline:
        return Pipeline(*self._layout, HOST)

    @cached_property
    def size(self) -> int:
        """A power of two: how many samples are best drawn at once."""
        return lanes_for(self._host.circuits)

    def repays_jit(self, n: int) -> bool:
        """Whether `n` samples are likely to come sooner from JAX, with its start and compilation.

        On a processor, XLA is several times as fast as NumPy at what runs once, but no faster at
        retrying, since static shapes waste lanes.
        """
        circuits = self._host.circuits
        faster = (
            circuits if devices.is_accelerated() else [each.first for each in self._host.passes]
        )
        each = sum(SECONDS_PER_BYTE * x.work + SECONDS_PER_BLOCK * len(x.blocks) for x in faster)
        start = 0 if devices.is_started() else SECONDS_TO_START
        return n * each > 2 * (start + SECONDS_PER_OPERATION * sum(map(len, circuits)))

    def run(self, key: Array, indexes: Array, given: Array | None = None) -> Array:
        """Records `[word, sample]`. A sample depends on the key, its index and its inputs alone.

        This runs in JAX if any argument is JAX's, and otherwise does not import it.
        """
        if given is None:
            given = np.zeros((self._words, 1), np.uint32)
        xp, shape = namespace(key, indexes, given), (self._words, len(indexes))
        if 0 in shape:
            return xp.zeros(shape, np.uint32)
        if xp is not np:
            return self._kernel(key, indexes, given)
        keys, given, records = (
            self._host.keys(key),
            spread(given, shape),
            np.empty(shape, np.uint32),
        )
        for start in range(0, len(indexes), self.size):
            span = slice(start, start + self.size)
            records[:, span] = self._host.run(keys, indexes[span], given[:, span])
        return records

    @cached_property
    def _kernel(self) -> Callable[..., Any]:
        import jax
        import jax.numpy as jnp

        pipeline = Pipeline(*self._layout, DEVICE)

        def draw(key: Array, indexes: Array, given: Array) -> Array:
            given = jnp.broadcast_to(given, (self._words, len(indexes)))
            # Under `shard_map`, the indexes now vary across devices if anything does.
            indexes = indexes.astype(np.uint32) | (key[0] | given[0]) & 0
            with devices.usual_rules():
                return jnp.asarray(pipeline.run(pipeline.keys(key), indexes, given))

        return jax.jit(draw)
