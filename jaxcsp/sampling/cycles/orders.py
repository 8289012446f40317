"""Values in a random order, round after round, though the possible ones may change on the way."""

from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from random import Random

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.model import Domain

SHUFFLED = 1 << 16
"""So many values are listed and shuffled, which makes all their orders equally likely."""
KEYED = 1 << 63
"""So many are put in order by a keyed permutation of their ranks."""
FEISTEL_ROUNDS = 12
PATIENCE = 45
"""With m values seen, 45 (m + 1) draws all miss another with a chance below 2^-64."""


@dataclass(frozen=True)
class Ranked:
    """The values `factor * v + offset`, for each v of a domain."""

    domain: Domain
    factor: int = 1
    offset: int = 0

    @cached_property
    def _listed(self) -> list[int]:
        return [self.factor * value + self.offset for value in self.domain]

    def shuffled(self, random: Random) -> Iterable[int]:
        """One round, which can be read again from its start."""
        if self.domain.size > SHUFFLED:
            return _Keyed(self, tuple(random.getrandbits(64) for _ in range(FEISTEL_ROUNDS)))
        random.shuffle(order := self._listed.copy())
        return order

    def at(self, ranks: Ints) -> list[int]:
        step, (lows, highs) = self.domain.step, np.array(self.domain.intervals, object).T
        sizes = (highs - lows) // step + 1
        firsts = (np.cumsum(sizes) - sizes).astype(np.int64)
        which = np.searchsorted(firsts, ranks, side="right") - 1
        values = lows[which] + (ranks - firsts[which]).astype(object) * step
        return list(values * self.factor + self.offset)


@dataclass(frozen=True)
class _Keyed:
    """A Feistel network permutes the ranks below a power of 4. Those out of range are skipped."""

    values: Ranked
    keys: tuple[int, ...]

    def __iter__(self) -> Iterator[int]:
        size = self.values.domain.size
        half = -(-(size - 1).bit_length() // 2)
        for first in range(0, 1 << 2 * half, 4096):
            ranks: Ints = np.arange(4096, dtype=np.uint64) + np.uint64(first)
            left, right = ranks >> half, ranks & (1 << half) - 1
            for key in self.keys:
                left, right = right, left ^ _mixed(right + np.uint64(key)) >> 64 - half
            ranks = left << half | right
            yield from self.values.at(ranks[ranks < size].astype(np.int64))


def _mixed(words: Ints) -> Ints:
    """The finaliser of SplitMix64, as far as its high bits go."""
    words = (words ^ words >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray((words ^ words >> 27) * np.uint64(0x94D049BB133111EB))


class Pool:
    """The values that a variable can take in one situation: a list, or uniform draws of them.

    Draws are read until they have shown every value, and are a list from then on.
    """

    def __init__(self, listed: Sequence[int] = (), draws: Iterator[int] | None = None) -> None:
        self._listed, self._draws = listed, draws
        self._seen: set[int] = set()
        self._repeats = 0

    def outside(self, used: Set[int], random: Random) -> int | None:
        """One that is not used, uniformly, if there is any."""
        for value in self._draws or ():
            self._repeats = self._repeats + 1 if value in self._seen else 0
            self._seen.add(value)
            if value not in used:
                return value
            if self._repeats >= PATIENCE * (len(self._seen) + 1):
                self._listed, self._draws = sorted(self._seen), None
                break
        for _ in range(len(self._listed) // 16):
            if (value := random.choice(self._listed)) not in used:
                return value
        left = [value for value in self._listed if value not in used]
        return random.choice(left) if left else None


class Cycle:
    """What one variable has had in its round. A value counts only once its sample is `kept`."""

    def __init__(self, random: Random) -> None:
        self._random = random
        # While the possible values stay the same, a round is a place in an order. Then it is a set.
        self._values: Ranked | None = None
        self._order: Iterable[int] = ()
        self._rest: Iterator[int] = iter(())
        self._place = 0
        self._used: set[int] = set()
        self._offered: int | None = None
        self._restarts = False

    def in_order(self, values: Ranked) -> int | None:
        """The next of these values. None if this round has been among others."""
        if values is not self._values:
            if self._place or self._used:
                return None
            self._values, self._rest, self._offered = values, iter(()), None
        if self._offered is None:
            self._offered = next(self._rest, None)
        if self._offered is None:
            self._order, self._place = values.shuffled(self._random), 0
            self._rest = iter(self._order)
            self._offered = next(self._rest)
        return self._offered

    def among(self, pool: Pool) -> int | None:
        """One that is not used, or else any, to start a new round. None if the pool is empty."""
        if self._values is not None:
            self._used = set(islice(self._order, self._place))
            self._values, self._place = None, 0
        self._offered = pool.outside(self._used, self._random)
        self._restarts = self._offered is None
        if self._restarts:
            self._offered = pool.outside(frozenset(), self._random)
        return self._offered

    def kept(self) -> None:
        assert self._offered is not None
        if self._values is not None:
            self._place += 1
        elif self._restarts:
            self._used = {self._offered}
        else:
            self._used.add(self._offered)
        self._offered = None
