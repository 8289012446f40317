"""Seeds and JAX keys, as the two 32-bit words that the kernels take."""

from collections.abc import Callable
from functools import lru_cache, reduce
from itertools import permutations
from typing import Any

import numpy as np

from jaxcsp._util.devices import is_traced
from jaxcsp.errors import InputError, shown


def as_key(seed: Any) -> Any:
    """The words of a seed, or of a key that the user made. They are the same under `jit`."""
    if isinstance(seed, int | np.integer) and not isinstance(seed, bool):
        number = int(seed)
        if 0 <= number < 1 << 64:
            return np.array(divmod(number, 1 << 32), np.uint32)  # as in `jax.random.key`
        return np.random.SeedSequence([abs(number), number < 0]).generate_state(2)
    if isinstance(seed, np.ndarray) and seed.shape == (2,) and seed.dtype == np.uint32:
        return seed
    import jax

    shape, dtype = getattr(seed, "shape", None), getattr(seed, "dtype", None)
    if shape == () and getattr(dtype, "kind", "") in ("i", "u"):
        return _of_traced_integer(seed) if is_traced(seed) else as_key(int(seed))
    is_typed = isinstance(seed, jax.Array) and jax.numpy.issubdtype(seed.dtype, jax.dtypes.prng_key)
    if not (shape == () if is_typed else shape in ((1,), (2,), (4,)) and dtype == np.uint32):
        raise InputError(f"a seed must be an integer or one JAX key, not {shown(seed)}")
    words: Any = jax.random.key_data(seed) if is_typed else seed
    words = (words if is_traced(words) else np.asarray(words)).reshape(-1)
    if len(words) <= 2:
        return words if len(words) == 2 else words * np.array([0, 1], np.uint32)
    # Only a hash will do: the words of an `rbg` key repeat, so that simpler mixtures cancel.
    key = jax.random.wrap_key_data(words[:2], impl="threefry2x32")
    return as_key(reduce(jax.random.fold_in, words[2:], key))


def _of_traced_integer(seed: Any) -> Any:
    """What `as_key` gives for the integer, in array operations."""
    import jax.numpy as jnp

    is_wide = seed.dtype.itemsize == 8
    bits = seed.astype(np.uint64 if is_wide else np.uint32)
    size = jnp.where(seed < 0, -bits, bits)
    low = size.astype(np.uint32)
    high = (size >> 32).astype(np.uint32) if is_wide else jnp.zeros_like(low)
    # The entropy of a negative seed is the one or two words of its size, and then a 1.
    entropy = [low, jnp.maximum(high, 1), jnp.minimum(high, 1), jnp.zeros_like(low)]
    return jnp.where(seed < 0, jnp.stack(_seed_sequence(entropy)), jnp.stack([high, low]))


def _seed_sequence(entropy: list[Any]) -> list[Any]:
    """NumPy's `SeedSequence(entropy).generate_state(2)`, for four words that may be traced."""

    def hasher(state: int, factor: int) -> Callable[[Any], Any]:
        def hashed(word: Any) -> Any:
            nonlocal state
            before, state = state, state * factor % (1 << 32)
            word = (word ^ np.uint32(before)) * np.uint32(state)
            return word ^ word >> 16

        return hashed

    hashed = hasher(0x43B0D7E5, 0x931E8875)
    pool = list(map(hashed, entropy))
    for source, target in permutations(range(4), 2):
        word = pool[target] * np.uint32(0xCA01F9DD) - hashed(pool[source]) * np.uint32(0x4973F715)
        pool[target] = word ^ word >> 16
    return list(map(hasher(0x8B51F9DD, 0x58F38DED), pool[:2]))


def derived(key: Any, purpose: int) -> Any:
    """Another key, for a stream that is independent of this key's and of other purposes'."""
    # Threefry gives unrelated streams for any two keys, so the keys only have to differ.
    factor, twist = _mixers(purpose)
    return key * factor + twist


@lru_cache(maxsize=256)
def _mixers(purpose: int) -> tuple[Any, Any]:
    words = np.random.SeedSequence(purpose).generate_state(3)
    return words[0] | np.uint32(1), words[1:]


def generator(key: Any) -> "np.random.Generator":
    """A generator for choices that are made on the host."""
    return np.random.default_rng(np.asarray(key).tolist())
