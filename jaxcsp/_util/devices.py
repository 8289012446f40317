"""Where arrays live. Nothing here starts JAX unless it has to.

Work is spread over all devices only where the caller has not said where it goes: not as a *guest*
of the caller's transformation, mesh or default device.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcsp_kernels import import_whole

_is_guest = ContextVar("is_guest", default=False)
_is_on_host = ContextVar("is_on_host", default=False)


def start() -> None:
    """Import JAX in a way that Ctrl-C cannot break. It goes before any import that may be first."""
    import_whole("jax")


def is_started() -> bool:
    return "jax" in sys.modules and not _is_on_host.get()


@contextmanager
def on_the_host() -> Iterator[None]:
    """Choose between NumPy and JAX inside the block as if JAX had not been imported."""
    token = _is_on_host.set(True)
    try:
        yield
    finally:
        _is_on_host.reset(token)


@contextmanager
def usual_rules() -> Iterator[None]:
    """Broadcast and promote as NumPy does inside the block, however strict the caller is."""
    start()
    import jax

    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def float64() -> Iterator[None]:
    """Use 64-bit types inside the block, without touching the user's own setting."""
    with usual_rules(), sys.modules["jax"].enable_x64(True):
        yield


@contextmanager
def as_guest() -> Iterator[None]:
    """Shard nothing inside the block, so that it can be part of the caller's computation."""
    token = _is_guest.set(True)
    try:
        with usual_rules():
            yield
    finally:
        _is_guest.reset(token)


@contextmanager
def at_once() -> Iterator[None]:
    """Compute for the host inside the block, even while the caller is being traced."""
    with usual_rules(), ExitStack() as stack:
        import jax

        stack.enter_context(jax.core.eval_context())
        if not jax.sharding.get_abstract_mesh().empty:
            stack.enter_context(as_guest())
            stack.enter_context(jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())))
        yield


@contextmanager
def untraced() -> Iterator[None]:
    """`at_once`, for what will become part of the caller's computation."""
    with as_guest(), at_once():
        yield


def call_as_guest(function: Callable[..., Any], *arguments: Any, rows: int | None = None) -> Any:
    """Call a function of the caller's arrays, however those are sharded.

    Along a mesh's explicit axes JAX wants each gather told where its result goes, so XLA is left
    to choose. If all results have so many `rows`, they are sharded as an argument's rows are.
    """
    with as_guest():
        jax = sys.modules["jax"]
        leaves, tree = jax.tree.flatten(arguments)
        axes = jax.sharding.get_abstract_mesh().explicit_axes
        traced = [x for x in leaves if is_traced(x)]

        def call(*own: Any) -> Any:
            rest = iter(own)
            whole = (next(rest) if is_traced(x) else _replicated(x) for x in leaves)
            return function(*tree.unflatten(whole))

        if not axes or not traced:
            return call(*traced)
        specs = (jax.typeof(x).sharding.spec[:1] for x in traced if x.shape[:1] == (rows,))
        spec = jax.P(*next(filter(any, specs), ()))
        return jax.sharding.auto_axes(call, axes=axes, out_sharding=spec)(*traced)


def _replicated(value: Any) -> Any:
    jax = sys.modules["jax"]
    if not is_array(value) or not any(jax.typeof(value).sharding.spec):
        return value
    with untraced():
        return jax.device_put(gathered(value))


def count() -> int:
    """How many devices work is spread over: one, until the process has imported JAX."""
    if not is_started() or _is_guest.get():
        return 1
    import jax

    is_placed = jax.default_device.value or not jax.sharding.get_abstract_mesh().empty
    return 1 if is_placed else jax.device_count()


def is_one_processor() -> bool:
    """Whether JAX, which this starts, has the host's cores as its only device."""
    start()
    return sys.modules["jax"].device_count() == 1 and not is_accelerated()


def spread(array: Any, axis: int = 0) -> Any:
    """Shard an array along an axis over all devices, of all hosts, if it divides evenly."""
    if not isinstance(array, np.ndarray) or count() == 1 or array.shape[axis] % count():
        return array
    return _placed(array, *[None] * (axis % array.ndim), "batch")


def shared_out(kernel: Callable[..., Any], position: int) -> Callable[..., Any]:
    """The kernel, with one argument's last axis shared among the devices even if unevenly.

    An array cannot be sharded so, but XLA pads a value inside a program.
    """

    def run(*arguments: Any) -> Any:
        lanes = sys.modules["jax"].tree.leaves(arguments[position])[0].shape[-1]
        with usual_rules():
            return (_uneven(kernel, position) if lanes % count() else kernel)(*arguments)

    return run


@cache
def _uneven(kernel: Callable[..., Any], position: int) -> Callable[..., Any]:
    jax = sys.modules["jax"]

    def constrained(array: Any) -> Any:
        sharding = _sharding(*[None] * (array.ndim - 1), "batch")
        return jax.lax.with_sharding_constraint(array, sharding)

    def run(*arguments: Any) -> Any:
        own = jax.tree.map(constrained, arguments[position])
        return kernel(*arguments[:position], own, *arguments[position + 1 :])

    return jax.jit(run)  # type: ignore[no-any-return]


def on_devices(array: NDArray[Any]) -> Any:
    """As a JAX array, sharded along its first axis if it divides evenly."""
    start()
    import jax

    return spread(array) if count() > 1 and not len(array) % count() else jax.device_put(array)


def resident(arrays: Any) -> Any:
    """A table, or a pytree of them, put on every device once, rather than sent with each call.

    It suits only the place that it was made in. What outlives a call has to be a `Resident`.
    """
    start()
    import jax

    put = jax.device_put if count() == 1 else lambda array: _placed(np.asarray(array))
    with untraced():
        return jax.tree.map(put, arrays)


class Resident:
    """Kernel arguments, built once, and kept in each place and precision that they are used in."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._build = build
        self._placed: dict[tuple[object, ...], Any] = {}

    @cached_property
    def on_host(self) -> Any:
        return self._build()

    def __call__(self) -> Any:
        start()
        import jax

        place = jax.enable_x64.value, jax.default_device.value, count()
        if place not in self._placed:
            with untraced():  # They may be large, so the host keeps them only if it uses them.
                arrays = self.on_host if "on_host" in vars(self) else self._build()
            self._placed[place] = resident(arrays)
        return self._placed[place]


def _sharding(*axes: str | None) -> Any:
    import jax

    mesh = jax.sharding.Mesh(np.array(jax.devices()), ("batch",))
    return jax.NamedSharding(mesh, jax.P(*axes))  # type: ignore[no-untyped-call]


def _placed(array: NDArray[Any], *axes: str | None) -> Any:
    import jax

    return jax.make_array_from_callback(array.shape, _sharding(*axes), array.__getitem__)


def gathered(array: Any) -> NDArray[Any]:
    """An array on this host, whole, wherever its shards are."""
    if isinstance(array, np.ndarray) or array.is_fully_addressable or array.is_fully_replicated:
        return np.asarray(array)
    from jax.experimental import multihost_utils

    return np.asarray(multihost_utils.process_allgather(array, tiled=True))


def is_array(value: Any) -> bool:
    """Whether a value is a JAX array, traced or not."""
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].Array)


def is_traced(value: Any) -> bool:
    """Whether a value stands for an array inside a JAX transformation."""
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].core.Tracer)


def _accelerator() -> Any:
    if not is_started():
        return None
    jax = sys.modules["jax"]
    chosen = jax.default_device.value  # a device, a platform's name, or None
    device = chosen if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[0]
    return None if device.platform == "cpu" else device


def is_accelerated() -> bool:
    return _accelerator() is not None


def default_memory() -> int | None:
    """If the process runs JAX on an accelerator, the bytes that it may use there."""
    statistics = device.memory_stats() if (device := _accelerator()) else None
    return statistics.get("bytes_limit") if statistics else None


def batch_factor() -> int:
    """How many times larger a batch should be than one that suits a processor's cache."""
    return count() * (64 if _accelerator() else 1)
