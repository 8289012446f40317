"""The large steps of a dense contraction."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxcsp_kernels import semirings

Shape = tuple[int, ...]


@partial(jax.jit, static_argnums=(0, 1))
def contract(
    ring: str,
    shapes: tuple[Shape, Shape],
    a: Array,
    b: Array,
    a_offsets: tuple[Array, Array],
    b_offsets: tuple[Array, Array],
    modulus: Array,
) -> Array:
    """Rearrange two tensors `[slice, cell]` into `shapes`, and contract them.

    The cell at position (i, j) of a rearranged tensor is `offsets[0][i] + offsets[1][j]`. So the
    rank stays low, and steps that differ only in the order of their axes share one compilation.
    """

    def rearranged(tensor: Array, offsets: tuple[Array, Array], shape: Shape) -> Array:
        cells = (offsets[0][:, None] + offsets[1]).reshape(shape)
        return tensor.at[:, cells].get(mode="promise_in_bounds", wrap_negative_indices=False)

    left, right = rearranged(a, a_offsets, shapes[0]), rearranged(b, b_offsets, shapes[1])
    return semirings.contract(ring, left, right, modulus)  # type: ignore[no-any-return]


@partial(jax.jit, static_argnums=0)
def extreme(which: str, tensor: Array) -> Array:
    """The greatest entry ("top"), or the least positive one."""
    return tensor.max() if which == "top" else jnp.where(tensor > 0, tensor, jnp.inf).min()
