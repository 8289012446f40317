"""Random bits that follow the simulator's seed, which it never sends.

What it does send is random constraints, drawn from the generator of the object that it randomizes.
They may hold too few bits to pick uniformly among the solutions, so they are pooled.
"""

from hashlib import blake2b
from random import Random

AMPLE = 64
"""So many random bits tell any two seeds apart."""
TELLING = 30
"""If a constraint with so many comes again, its object has been seeded again, as by `srandom`."""
STIR_EVERY = 32
WARY = 1000
"""A testbench that has not seeded an object again in so many calls is taken not to."""
REMEMBERED = 1 << 23
"""Characters of replies, for each of two generations."""


class Seeding:
    def __init__(self, seed: int, is_stable: bool) -> None:
        self._seed, self._is_stable = seed, is_stable
        self._pool, self._generator = blake2b(str(seed).encode()), Random(str(seed))
        self.bits = self._generator.getrandbits
        self._gathered = self._calls = self._size = 0
        self._has_repeated = False
        self._replies: dict[int, str] = {}
        self._older: dict[int, str] = {}

    @property
    def keeps_in_step(self) -> bool:
        """Whether every call is to take two XORs from its object's generator, as a repeat must.

        One is quicker, but then the calls that follow a repeated one get other bits than before.
        """
        return self._is_stable or self._has_repeated or self._calls <= WARY

    def absorb(self, constraint: str, entropy: int) -> bool:
        """Take in a constraint with about so many random bits. Is the last sample now stale?

        It is at the start, when it was drawn with little or nothing of the simulator's seed.
        """
        self._calls += 1
        is_stale = self._gathered < AMPLE
        if is_stale or not self._calls % STIR_EVERY:
            self._gathered += entropy
            self._pool.update(constraint.encode())
            self._generator.seed(self._pool.digest())
        return is_stale

    def alone(self, constraint: str, entropy: int) -> Random | None:
        """A generator that depends on nothing but this constraint, if that is wanted and enough."""
        return (
            Random(f"{self._seed} {constraint}") if self._is_stable and entropy >= AMPLE else None
        )

    def first_reply(self, occasion: object, entropy: int, reply: str) -> str:
        """The reply when the same call came with the same random constraint before, or this."""
        if entropy < TELLING:
            return reply
        key = hash(occasion)
        self._size += len(reply) + 100
        if self._size > REMEMBERED:
            self._older, self._replies, self._size = self._replies, {}, 0
        first = self._replies.setdefault(key, self._older.get(key, reply))
        self._has_repeated |= first is not reply
        return first
