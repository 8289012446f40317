"""Random bits that follow the simulator's seed, which it never sends.

What it does send is random constraints, drawn from the generator of the object that it randomizes.
"""

from hashlib import blake2b
from random import Random

from jaxcsp.simulator.drawers import RandomBits

AMPLE = 64
"""A call that brings so many random bits is drawn from those alone, as random stability asks."""
TELLING = 30
"""If so many bits come again, the object was seeded again, and so the call is drawn as before."""
REMEMBERED = 1 << 12


class Seeding:
    """A few bits cannot pick uniformly among solutions, so then all earlier calls' are mixed in."""

    def __init__(self, seed: int) -> None:
        self._salt = self._pool = blake2b(str(seed).encode(), digest_size=16).digest()
        self._seeds: dict[bytes, bytes] = {}
        self._generator, self._gathered = Random(self._pool), 0
        self.spare: RandomBits = Random(self._pool + b"spare").getrandbits
        """For solutions that only show that there is one."""
        self.bits: RandomBits = self._generator.getrandbits

    @property
    def is_hungry(self) -> bool:
        """Whether so few bits have come that two seeds could have sent the same."""
        return self._gathered < AMPLE

    def follow(self, text: str, entropy: int) -> None:
        """Seed `bits` from a random constraint, which holds about so many random bits."""
        seed = own = blake2b(text.encode(), digest_size=16, salt=self._salt).digest()
        self._pool = blake2b(self._pool + own, digest_size=16).digest()
        self._gathered += entropy
        if entropy < TELLING:
            seed = self._pool
        elif entropy < AMPLE:
            if len(self._seeds) >= REMEMBERED and own not in self._seeds:
                self._seeds.clear()
            seed = self._seeds.setdefault(own, self._pool)
        self._generator.seed(int.from_bytes(seed))
