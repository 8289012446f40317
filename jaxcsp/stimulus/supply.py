"""Single samples for many askers, each with given values of its own, from few sampler calls.

A call costs far more than a sample, so samples are drawn ahead, and kept on a shelf for each
*situation*: a combination of given values. Plain samples that happen to show a situation are exact
samples given it, so one plain batch stocks every common situation at once. Only the others are
conditioned on. No sample is used twice, and none is kept or dropped for anything but its situation.
A situation that is all state needs no shelf, since a randomizer takes it at little cost.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

import jaxcsp as csp
from jaxcsp.model.expression import flatten
from jaxcsp.sampling.sampler import independent, warn_of_cycles

Request = csp.Sampler | tuple[csp.Sampler, Mapping[str, Any]]
Situation = tuple[Any, ...]
Sample = dict[str, Any]

BATCH, LARGE_BATCH = 512, 1 << 14
SMALL_BATCHES = 48
"""Large batches cost one more compilation, so they wait until this many small ones are used."""
MOST_SHELVES = 1 << 13
MOST_STOCK = 1 << 16
PATIENCE = 1 << 15
"""How many plain samples in a row may serve nobody, before the sampler is asked to condition."""
RECURRING = 8
"""A situation that was conditioned on this often gets a whole batch."""


class Supply:
    """Samples of any samplers, from one seed."""

    def __init__(self, seed: int) -> None:
        self._seeds = np.random.default_rng([abs(seed), seed < 0])
        self._stocks: dict[object, Stock] = {}

    def take(self, request: Request) -> Sample | None:
        """A sample that is in stock, if there is one. Nearly every request ends here."""
        try:
            if not isinstance(request, tuple):
                return self._stocks[request].take(())
            sampler, given = request
            return self._stocks[sampler, *given].take(tuple(given.values()))
        except (AttributeError, LookupError, TypeError, ValueError):  # new, with a list, or wrong
            stock, situation = self.find(request)
            return stock.take(situation)

    def find(self, request: Request) -> tuple["Stock", Situation]:
        """Where the samples that answer a request are kept."""
        try:
            sampler, given = request if isinstance(request, tuple) else (request, {})
            key = (sampler, *given) if given else sampler
            stock, situation = self._stocks.get(key), _frozen(list(given.values()))
            hash(situation)
        except (AttributeError, TypeError, ValueError):
            raise csp.InputError(
                "a transaction yields a sampler, or a sampler and a dict of given values"
            ) from None
        if stock is None:
            stock = self._stocks[key] = Stock(sampler, tuple(given), self._next_seed)
        return stock, situation

    def _next_seed(self) -> int:
        return int(self._seeds.integers(1 << 63))


class Stock:
    """The samples of one sampler, by their values of some names."""

    def __init__(self, sampler: csp.Sampler, names: tuple[str, ...], seed: Callable[[], int]):
        if not isinstance(sampler, csp.Sampler):
            raise csp.InputError(
                f"a transaction yields a sampler from csp.compile, not a {type(sampler).__name__}"
            )
        # Samples are sifted and shelved, which is sound only if they are independent.
        warn_of_cycles(sampler.model, "a sequence of transactions")
        self._sampler, self._names, self._seed = independent(sampler), names, seed
        self._has_arrays = any(isinstance(sampler.model[name], csp.Array) for name in names)
        self._columns: list[str] = []
        self._shelves: dict[Situation, list[tuple[Any, ...]]] = defaultdict(list)
        self._conditioned: Counter[Situation] = Counter()
        self._impossible: set[Situation] = set()
        whole, drawn = sampler.model.variables, sampler.model.projection
        states = sampler.model.states
        is_state = [x in states for name in names for x in flatten(sampler.model[name])]
        self._is_state = bool(is_state) and all(is_state)
        self._sifts = not any(is_state) and all(
            name in whole and (drawn is None or name in drawn) for name in names
        )
        self._sifted = 0
        self._credit = 4
        """Rises when sifting serves everybody, and falls when it does not."""

    def take(self, situation: Situation) -> Sample | None:
        """A sample that is in stock, if there is one."""
        if self._is_state:
            return None if situation in self._impossible else self._at_once(situation)
        shelf = self._shelves.get(situation)
        return dict(zip(self._columns, shelf.pop(), strict=False)) if shelf else None

    @cached_property
    def _randomizer(self) -> Callable[[Mapping[str, Any]], Sample]:
        return self._sampler.randomizer(self._seed())

    def _one(self, situation: Situation) -> Sample:
        return self._randomizer(dict(zip(self._names, situation, strict=True)))

    def _at_once(self, situation: Situation) -> Sample | None:
        try:
            return self._one(situation)
        except csp.Unsatisfiable:
            self._impossible.add(situation)
        except csp.InputError:  # which is a dead end only for a value outside its domain
            if self._possible([situation]):
                raise
        return None

    def serve(self, situations: Sequence[Situation]) -> list[Sample | None]:
        """A sample for each situation, or None where there is no solution."""
        if len(self._conditioned) + len(self._impossible) > MOST_STOCK:
            self._conditioned.clear()
            self._impossible.clear()
        served: list[Sample | None] = [None] * len(situations)

        def unserved(among: Sequence[int]) -> list[int]:
            for at in among:
                served[at] = self.take(situations[at])
            return [at for at in among if not served[at] and situations[at] not in self._impossible]

        waiting, idle = unserved(range(len(situations))), 0
        while self._sifts and idle < PATIENCE:
            if all(self._conditioned[situations[at]] for at in waiting):
                break
            sifted = self._sift()
            before, waiting = len(waiting), unserved(waiting)
            idle = idle + sifted if len(waiting) == before else 0
            self._credit += (not waiting) - (idle >= PATIENCE)
            if self._names and (self._credit <= 0 or len(self._shelves) > MOST_SHELVES):
                self._sifts = False
                self._shelves.clear()
        if waiting:
            self._condition(Counter(situations[at] for at in waiting))
            unserved(waiting)
        if not self._sifts and len(self._shelves) > MOST_SHELVES:
            self._shelves.clear()
        return served

    def _sift(self) -> int:
        """Draw a plain batch, add it to the shelves that are low, and say how large it was."""
        self._sifted += 1
        size = LARGE_BATCH if self._sifted > SMALL_BATCHES else min(32 << self._sifted, BATCH)
        samples = self._sampler.sample(self._seed(), size)
        order, starts = _grouped(samples, self._names)
        firsts = samples.take(order[starts])
        columns = [firsts[name].tolist() for name in self._names]
        situations = zip(*columns, strict=True) if columns else [()]
        shelves = [self._shelves[_frozen(s) if self._has_arrays else s] for s in situations]
        found = np.diff(starts, append=size)
        enough = np.maximum(found, MOST_STOCK // len(self._shelves))
        is_low = np.array([len(shelf) for shelf in shelves]) < enough
        rows = self._rows(samples.take(order[np.repeat(is_low, found)]))
        for shelf, count in zip(shelves, (found * is_low).tolist(), strict=True):
            shelf += islice(rows, count)
        return size

    def _condition(self, wanted: Counter[Situation]) -> None:
        self._conditioned.update(wanted)
        single = []
        for situation, count in wanted.items():
            if self._conditioned[situation] >= RECURRING:
                self._draw([situation] * max(count, BATCH))
            else:
                single += [situation] * count
        self._draw(single)

    def _draw(self, situations: list[Situation]) -> None:
        # Explaining a failure is slow, so once there has been one, the situations are tested first.
        if self._impossible and situations:
            situations = self._possible(situations)
        if not situations:
            return
        try:
            rows = self._rows_given(situations)
        except (csp.Unsatisfiable, csp.InputError):  # the second, for a value outside its domain
            if self._impossible or len(self._possible(situations)) == len(situations):
                raise
            return self._draw(situations)
        for situation, row in zip(situations, rows, strict=True):
            self._shelves[situation].append(row)

    def _rows_given(self, situations: list[Situation]) -> Iterator[tuple[Any, ...]]:
        if len(situations) > 1:
            given = self._given(situations)
            return self._rows(self._sampler.sample(self._seed(), len(situations), given))
        sample = self._one(situations[0])
        self._columns = list(sample)
        return iter([tuple(sample.values())])

    def _possible(self, situations: list[Situation]) -> list[Situation]:
        distinct = list(dict.fromkeys(situations))
        logs = self._sampler.log_probability(self._given(distinct))
        self._impossible.update(s for s, log in zip(distinct, logs, strict=True) if log == -np.inf)
        return [situation for situation in situations if situation not in self._impossible]

    def _given(self, situations: list[Situation]) -> dict[str, Any]:
        return dict(zip(self._names, map(list, zip(*situations, strict=True)), strict=True))

    def _rows(self, samples: csp.Samples) -> Iterator[tuple[Any, ...]]:
        self._columns = list(samples)
        if self._sampler.model.lengths:  # Lists are cut to their lengths, as a randomizer's are.
            return (tuple(row.values()) for row in samples.rows())
        return zip(*(samples[name].tolist() for name in samples), strict=True)


def _grouped(samples: csp.Samples, names: Sequence[str]) -> tuple[Any, Any]:
    """An order that puts equal situations together, and where in it each of them starts."""
    keys = [np.zeros(samples.n, np.int64)]
    for name in names:
        codes = samples.codes[name].reshape(samples.n, -1).T
        if codes.dtype == object:
            codes = np.unique(codes, return_inverse=True)[1].reshape(codes.shape)
        keys.extend(codes.astype(np.int64))
    order = np.lexsort(keys)
    changes = np.diff(np.array(keys)[:, order]).any(axis=0)
    return order, np.flatnonzero(np.append(True, changes))


def _frozen(value: Any) -> Any:
    """Lists and arrays as tuples, which can be keys."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
