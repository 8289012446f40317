"""The task of listing every solution once, in an order that depends only on what was compiled."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcsp._util import keys
from jaxcsp._util.arrays import MOST_RANKS, Ints, collapsed
from jaxcsp.aomdd.diagram import IDLE
from jaxcsp.budget import Meter, tracing
from jaxcsp.budget.trace import Declined
from jaxcsp.exact.factors import Factor
from jaxcsp.lowering import Problem
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling import records
from jaxcsp.sampling.drawing import CHUNK_BYTES
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.sampling.samples import Samples
from jaxcsp.sampling.support import Support, agreeing
from jaxcsp.strategy import table
from jaxcsp.strategy.diagrams import work_with_products
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.solve import solve

Listing = tuple[Codec, Iterator[Ints]]
"""Batches of records, with the codec that reads them."""

FIRST_BLOCK, LARGEST_BLOCK = 1 << 8, 1 << 16
"""Blocks of ranks grow, so that the first row comes soon, and stop while they suit the cache."""
_FIRST = np.zeros(1, np.int64)
BYTES_PER_ROW = 100
"""What a set takes to remember a record, besides the record."""


def solutions(support: Support) -> Iterator[Samples]:
    """The route is chosen now, and rows are made when they are asked for."""
    problem = support.compilation.problem
    with tracing() as trace:
        codec, batches = first_result(table.LISTING, ListingTask(support), Meter(problem.budget))
    info = {"routes": trace}
    return (
        Samples(problem.model, codec.unpack(batch), batch.shape[1], "list", "listed", info=info)
        for batch in batches
        if batch.shape[1]
    )


@dataclass(eq=False)
class ListingTask:
    support: Support

    def by_whole(self) -> Listing:
        given = self.support.given.columns
        engine = self.support.compilation.engine.with_values(given)
        return engine.codec, _by_rank(agreeing(engine, given), engine.codec)

    @property
    def may_be_endless(self) -> bool:
        scalars = self.support.compilation.problem.model.scalars
        return self.support.prefers_words and math.prod(x.domain.size for x in scalars) > MOST_RANKS

    def by_corner(self, meter: Meter) -> Listing:
        """Where a few words alone have more solutions than any list gets through, fix the others.

        They keep their values in one solution, so only those few are cut into bits.
        """
        uniform = self.support.uniform
        if uniform.task.by_counting_words(meter) < MOST_RANKS:
            raise Declined("the list has an end")
        program = Programmed(uniform.task.by_program(meter, may_be_slow=True))
        codes = program.codec.unpack(next(program.batches(keys.as_key(0), 1)))
        columns = Samples(uniform.problem.model, codes, 1).columns()
        values = [(variable, int(column[0])) for variable, column in columns]
        # The widest go free first; and of a dynamic array, the cells likeliest to exist.
        values.sort(key=lambda pair: (pair[0].domain.size, -pair[0].number))
        free = 1
        while free < len(values):
            if math.prod(x.domain.size for x, _ in values[-free:]) >= MOST_RANKS:
                engine = self._contracted(uniform.problem.fixing(dict(values[:-free])), meter)
                if engine.solved.contraction.count >= MOST_RANKS:
                    return engine.codec, _by_rank(agreeing(engine, {}), engine.codec)
            free *= 2
        raise Declined("no few words have that many solutions")

    def by_bits(self, meter: Meter) -> Listing:
        problem = self.support.uniform.problem
        tests = [rule.condition for rule in problem.model.rules]
        meter.charge(work_with_products(tests), "cutting words into bits")
        engine = self._contracted(problem, meter)
        return engine.codec, _by_rank(agreeing(engine, {}), engine.codec)

    def _contracted(self, problem: Problem, meter: Meter) -> Engine:
        solved = solve(replace(problem, budget=meter.budget), Strategy())
        meter.charge(solved.routes.work, "contracting words")
        return Engine(solved, Strategy())

    def by_drawing(self, meter: Meter) -> Listing:
        """Draw with a fixed seed, and pass over repeats, until as many have come as there are."""
        uniform = self.support.uniform
        if not (count := uniform.task.by_counting_words(meter)):
            return uniform.packing, iter(())
        program = Programmed(uniform.task.by_program(meter, may_be_slow=True))
        return program.codec, self._distinct(program, count)

    def _distinct(self, program: Programmed, count: int) -> Iterator[Ints]:
        seen: set[bytes] = set()
        budget, words = self.support.compilation.problem.budget, program.codec.words
        for batch in program.batches(keys.as_key(0), None):
            budget.hold(len(seen) * (BYTES_PER_ROW + 4 * words), "remembering the rows listed")
            yield batch[:, records.unseen(batch[:words], seen, count - len(seen))]
            if len(seen) == count:
                return


def _by_rank(factors: Sequence[Factor] | None, codec: Codec) -> Iterator[Ints]:
    """A rank has a digit for each factor. Most digits stay 0 in a long list, and cost nothing."""
    if factors is None or not all(factor.ranks for factor in factors):
        return
    total, waiting, base = 1, list(factors), codec.base[:, None].copy()
    changing: list[Factor] = []
    for factor in factors:
        _bits(factor, _FIRST, codec, base)
    done, size = 0, FIRST_BLOCK
    largest = min(max(4 * CHUNK_BYTES // max(codec.base.nbytes, 1), FIRST_BLOCK), LARGEST_BLOCK)
    while True:
        while waiting and total < done + size:
            if (factor := waiting.pop()).ranks > 1:
                changing.append(factor)
                base &= ~_bits(factor, _FIRST, codec, np.zeros_like(base))
                total = min(total * factor.ranks, MOST_RANKS)
        if done == total:
            return
        ranks = np.arange(done, min(done + size, total))
        block = np.repeat(base, len(ranks), axis=1)
        done, size = done + len(ranks), min(4 * size, largest)
        for factor in changing:
            ranks, own = map(collapsed, np.divmod(ranks, factor.ranks))
            _bits(factor, own, codec, block)
        yield block


def _bits(factor: Factor, ranks: Ints, codec: Codec, block: Ints) -> Ints:
    """Add a factor's bits to some records."""
    for variable, values in factor.unranked(ranks):
        if len(values) > 1 or values[0] != IDLE:
            for patch in codec.patches.get(variable, ()):
                block[patch.word] |= np.append(patch.patterns, np.uint32(0))[values]
    return block
