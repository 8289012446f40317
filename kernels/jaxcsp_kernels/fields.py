"""Records cut into their fields on the device that drew them, so that the host only copies."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

Regions = tuple[tuple[int, tuple[int, int]], ...]
"""Each width, with the first word that holds its fields and the one after the last."""


@partial(jax.jit, static_argnums=1)
def split(records: Array, regions: Regions) -> dict[int, Array]:
    """For each width, `[field, sample]` in bytes or half words. Wider fields stay as words."""
    return {width: _split(records[first:last], width) for width, (first, last) in regions}


def _split(words: Array, width: int) -> Array:
    if width >= 32:
        return words
    shifts = jnp.arange(0, 32, width, dtype=jnp.uint32)[None, :, None]
    fields = words[:, None] >> shifts & jnp.uint32((1 << width) - 1)
    narrow: Array = fields.astype(jnp.uint8 if width <= 8 else jnp.uint16)
    return narrow.reshape(len(words) * 32 // width, words.shape[1])
