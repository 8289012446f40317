"""Run one check: time it twice, and judge both results."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcsp._util import devices


class Trial(NamedTuple):
    """Some work for the device, and how the host tells whether it was done rightly."""

    work: Callable[[], Any]
    judge: Callable[[Any], str | None]
    """Says what is wrong with a result, if anything is."""
    amount: int
    unit: str


class Check(NamedTuple):
    name: str
    kernels: tuple[str, ...]
    """The modules of `jaxcsp_kernels` that its work runs in JAX."""
    against: str
    prepare: Callable[[int], Trial]
    """From the number of samples that it should aim at."""


@dataclass(frozen=True)
class Result:
    name: str
    kernels: tuple[str, ...]
    against: str
    fault: str | None
    cold_seconds: float | None = None
    warm_seconds: float | None = None
    per_second: float | None = None
    unit: str | None = None


def machine() -> dict[str, Any]:
    devices.start()
    import jax

    (device,) = jax.numpy.zeros(()).devices()
    return {
        "jax": jax.__version__,
        "platform": device.platform,
        "device": device.device_kind,
        "devices": devices.count(),
    }


def run(check: Check, samples: int | None = None) -> Result:
    """An error is a fault of this check, and does not keep the others from running."""
    devices.start()
    import jax

    about = check.name, check.kernels, check.against
    try:
        trial = check.prepare(samples or 16384 * devices.batch_factor() // devices.count())
        results, seconds = [], []
        for _ in ("cold", "warm"):
            start = time.perf_counter()
            results.append(jax.block_until_ready(trial.work()))  # type: ignore[no-untyped-call]
            seconds.append(time.perf_counter() - start)
        cold, warm = jax.device_get(results)
        with devices.on_the_host():
            fault = trial.judge(cold)
    except Exception as error:
        return Result(*about, f"{type(error).__name__}: {error}")
    if not fault and not _are_identical(cold, warm):
        fault = "a second run gave another result"
    return Result(*about, fault, seconds[0], seconds[1], trial.amount / seconds[1], trial.unit)


def _are_identical(first: Any, second: Any) -> bool:
    import jax

    return all(jax.tree.leaves(jax.tree.map(np.array_equal, first, second)))
