"""A run of samples of a model with cycles: the leading values in turn, then the rest given them."""

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache, partial
from itertools import chain
from random import Random
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jaxcsp._util import keys
from jaxcsp._util.arrays import exact_array
from jaxcsp.budget import report
from jaxcsp.errors import InputError, TooLarge, Unsatisfiable
from jaxcsp.model import Variable
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.cycles.lead import Lead, Step
from jaxcsp.sampling.cycles.orders import Cycle, Pool
from jaxcsp.sampling.drawing import Drawing
from jaxcsp.sampling.given import Given
from jaxcsp.sampling.randomizer import Randomizer, Sample
from jaxcsp.sampling.samples import Samples, concatenated
from jaxcsp.strategy.deciding import explained

FIRST_BLOCK, BLOCK_VALUES = 32, 1 << 18
"""Blocks double from so many samples, up to about so many values."""
POOLS = 1024
"""So many situations keep what is known of a variable's values."""
SINGLE_DRAWS = 256
"""A pool that needs more gets them in batches."""

_leads: WeakKeyDictionary[Compilation, dict[frozenset[Variable], Lead]] = WeakKeyDictionary()


class _Run:
    """Where each cyclic variable is in its round. One seed and one series of calls give one run."""

    def __init__(self, compilation: Compilation, seed: Any) -> None:
        self.compilation, self.problem = compilation, compilation.problem
        self._random = Random(np.asarray(keys.as_key(seed), "<u4").tobytes())
        self._cycles: dict[str, Cycle] = {}
        self._offers: list[Cycle] = []
        self._randomizers: dict[Compilation, Randomizer] = {}
        self._pools: dict[Step, Any] = {}

    def seed(self) -> int:
        return self._random.getrandbits(64)

    def randomizer(self, compilation: Compilation) -> Randomizer:
        if compilation not in self._randomizers:
            self._randomizers[compilation] = Randomizer(compilation, self.seed())
        return self._randomizers[compilation]

    def lead(self, given: Collection[Variable]) -> Lead:
        leads = _leads.setdefault(self.compilation, {})
        drawn = frozenset(x for x in given if x not in self.problem.model.states)
        if drawn not in leads:
            leads[drawn] = Lead.of(self.compilation, sorted(drawn, key=lambda x: x.number))
        return leads[drawn]

    def offer(self, lead: Lead, known: dict[str, int]) -> bool:
        """Add the next sample's leading values to the known ones. False if there is no solution."""
        self._offers.clear()
        for step in lead.steps:
            try:
                code = self._value(step, known)
            except Unsatisfiable:  # whose core is in the terms of the step's own model
                return False
            if code is None:
                return False
            known[step.name] = code
        return True

    def keep(self) -> None:
        for cycle in self._offers:
            cycle.kept()

    def _value(self, step: Step, known: Mapping[str, int]) -> int | None:
        if not step.cycles:
            situation = {name: known[name] for name in step.reads}
            return int(self.randomizer(step.compilation)(situation)[step.name])
        if step.where is not None and not step.where(known):
            return self._pool(step, known).outside(frozenset(), self._random)
        cycle = self._cycles.get(step.name) or self._cycles.setdefault(
            step.name, Cycle(self._random)
        )
        self._offers.append(cycle)
        code = None if step.ranked is None else cycle.in_order(step.ranked)
        return cycle.among(self._pool(step, known)) if code is None else code

    def _pool(self, step: Step, known: Mapping[str, int]) -> Pool:
        if step not in self._pools:
            self._pools[step] = lru_cache(POOLS)(partial(self._new_pool, step))
        return self._pools[step](*[known[name] for name in step.reads])  # type: ignore[no-any-return]

    def _new_pool(self, step: Step, *codes: int) -> Pool:
        situation = dict(zip(step.reads, codes, strict=True))
        if (listed := step.listed(situation)) is not None:
            return Pool(listed)
        draw = self.randomizer(step.compilation)

        def batch(size: int) -> list[int]:
            drawing = Drawing.of(step.compilation, self.seed(), size, situation)
            return [int(code) for code in drawing.whole(size).codes[step.name].tolist()]

        sizes = _doubling(SINGLE_DRAWS, 16 * SINGLE_DRAWS)
        singles = (int(draw(situation)[step.name]) for _ in range(SINGLE_DRAWS))
        return Pool(draws=chain(singles, chain.from_iterable(map(batch, sizes))))

    def refutation(self, values: Mapping[str, Any]) -> Unsatisfiable:
        return explained(self.problem.given(values).with_defaults())


class CyclicDrawing:
    """Like `Drawing`. Samples come in blocks whose sizes do not depend on how many are wanted."""

    def __init__(
        self, compilation: Compilation, seed: Any, n: int | None, values: Mapping[str, Any] | None
    ) -> None:
        self._run, self._given = (
            _Run(compilation, seed),
            Given.of(compilation.problem, values or {}, n),
        )
        if self._given.is_batch and n is None:
            raise InputError("`distinct` and `stream` take one `given` value for all samples")
        self._columns = {x.name: each for x, each in self._given.with_defaults.items()}
        self._lead = self._run.lead(self._given.columns)

    def _blocks(self) -> Iterator[Samples]:
        most = max(BLOCK_VALUES // max(len(self._run.problem.model.scalars), 8), FIRST_BLOCK)
        first = 0
        for size in _doubling(FIRST_BLOCK, most):
            yield self._block(np.arange(first, first + size))
            first += size

    def _block(self, indexes: Any) -> Samples:
        """Past the last of the given values, that one stands for all."""
        run, lead, given = self._run, self._lead, self._given
        values: dict[str, Any] = {
            name: batch.take(indexes, 0, mode="clip") for name, batch in given.batches.items()
        }
        codes = {k: each.take(indexes, mode="clip").tolist() for k, each in self._columns.items()}
        rows = []
        for at, index in enumerate(indexes.tolist()):
            rows.append(known := {name: column[at] for name, column in codes.items()})
            if not run.offer(lead, known):
                raise run.refutation(given.row(index if given.is_batch else 0))
            run.keep()
        model = lead.rest.problem.model
        for step in lead.steps:
            values[step.name] = _labelled(model[step.name], [row[step.name] for row in rows])
        drawn = Drawing.of(lead.rest, run.seed(), len(rows), values).whole(len(rows))
        codes = {name: drawn.codes[name] for name in run.problem.names}
        guarantee: Any = "cyclic" if lead.steps else "exact"
        return Samples(run.problem.model, codes, drawn.n, guarantee=guarantee, info=drawn.info)

    def chunks(self, n: int) -> Iterator[Samples]:
        done = 0
        for block in self._blocks():
            yield block.take(slice(n - done))
            if (done := done + block.n) >= n:
                return
            report("sampling", done / n)

    def whole(self, n: int) -> Samples:
        try:
            return concatenated(list(self.chunks(n)))
        except MemoryError:
            raise TooLarge(
                f"{n} samples do not fit in memory at once", "the machine's", "`chunks` or `stream`"
            ) from None

    def rows(self) -> Iterator[Sample]:
        return chain.from_iterable(block.rows() for block in self._blocks())


class CyclicRandomizer(Randomizer):
    """A call that fails uses up no value."""

    def __init__(self, compilation: Compilation, seed: Any) -> None:
        super().__init__(compilation, seed)
        self._run = _Run(compilation, seed)

    def __call__(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Sample:
        run, problem = self._run, self._run.problem
        if values is not None and not isinstance(values, Mapping):
            return super().__call__(values)  # which says what is wrong
        named = {**(values or {}), **named}
        given = self._codes(named)
        lead = run.lead(given)
        known = {x.name: problem.default(x) for x in problem.model.states if x not in given}
        known |= {x.name: code for x, code in given.items()}
        if not run.offer(lead, known):
            raise run.refutation(named)
        for step in lead.steps:
            variable, code = lead.rest.problem.model[step.name], known[step.name]
            value = code if variable.labels is None else variable.labels[code]
            # A label such as a tuple would be taken for several values.
            named[step.name] = value if _is_plain(value) else _labelled(variable, [code])
        sample = run.randomizer(lead.rest)(named)
        run.keep()
        return {name: sample[name] for name in problem.names}

    def _codes(self, values: Mapping[str, Any]) -> dict[Variable, int]:
        problem = self._run.problem
        plain = {problem.model[name]: value for name, value in values.items() if _is_plain(value)}
        if len(plain) == len(values) and all(isinstance(x, Variable) for x in plain):
            return {variable: variable.code(value) for variable, value in plain.items()}
        return {x: int(codes[0]) for x, codes in Given.of(problem, values, 1).columns.items()}


def _is_plain(value: Any) -> bool:
    return type(value) in (int, bool, str)


def _labelled(variable: Variable, codes: list[int]) -> Any:
    if variable.labels is None:
        return exact_array(codes)
    return np.fromiter(variable.labels, object)[codes]


def _doubling(first: int, most: int) -> Iterator[int]:
    while True:
        yield first
        first = min(2 * first, most)
