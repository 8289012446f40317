"""The little that differs between NumPy and JAX, so that a kernel is written once for both."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import numpy as np

Array = Any
"""A NumPy array, a JAX array or a tracer."""

State = TypeVar("State")

_NUMPY = (np.ndarray, np.generic)


def namespace(*arrays: Array) -> Any:
    """`numpy`, unless one of the arrays is JAX's."""
    for array in arrays:
        if not isinstance(array, _NUMPY):
            import jax.numpy

            return jax.numpy
    return np


def compiled(kernel: Callable[..., State]) -> Callable[..., State]:
    """A kernel that runs as it stands on NumPy's arrays, and jitted if any array is JAX's."""

    @cache
    def jitted() -> Callable[..., State]:
        import jax

        return jax.jit(kernel)

    @wraps(kernel)
    def run(*arguments: Any) -> State:
        return (kernel if _is_numpy(arguments) else jitted())(*arguments)

    return run


def _is_numpy(value: Any) -> bool:
    return all(map(_is_numpy, value)) if isinstance(value, tuple) else isinstance(value, _NUMPY)


def repeat(xp: Any, count: int, step: Callable[[Any, State], State], state: State) -> State:
    """Apply `step(number, state)` `count` times. XLA compiles it once."""
    if xp is np:
        for number in range(count):
            state = step(number, state)
        return state
    from jax import lax

    return lax.fori_loop(0, count, step, state)  # type: ignore[no-any-return]


def spread(array: Array, shape: tuple[int, ...]) -> Array:
    """`broadcast_to`, which is slow to find that it has nothing to do."""
    return array if array.shape == shape else namespace(array).broadcast_to(array, shape)


def as_positions(array: Array) -> Array:
    """Small natural numbers in the type that indexes fastest."""
    return array.astype(np.intp if isinstance(array, np.ndarray) else np.int32)


def take(table: Array, positions: Array, axis: int = 0) -> Array:
    """Entries along an axis. A position past the end stands for the last."""
    if isinstance(table, np.ndarray) and isinstance(positions, np.ndarray):
        return table.take(positions, axis, mode="clip")
    return namespace(table, positions).take(table, positions, axis, mode="clip")


def put_rows(array: Array, first: Array, rows: Array) -> Array:
    """The array with some neighbouring rows replaced, which must fit. NumPy's changes in place."""
    if isinstance(array, np.ndarray):
        array[first : first + len(rows)] = rows
        return array
    from jax import lax

    return lax.dynamic_update_slice_in_dim(array, rows, first, 0)


def with_bits(records: Array, words: Array, bits: Array) -> Array:
    """Set each row of bits in its word. No bit is set twice, so adding will do, in any order."""
    if not isinstance(records, np.ndarray):
        return records.at[words].add(bits, mode="promise_in_bounds", wrap_negative_indices=False)
    for word, row in zip(words.tolist(), bits, strict=True):
        records[word] += row
    return records
