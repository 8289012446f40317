"""Whether NumPy or JAX runs a request. The kernels are the same, and so are the samples."""

from collections import Counter
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from jaxcsp._util import devices

SMALL_BATCH = 256
GROWTH = 4
"""Each size of batch is so many times the last: a new n seldom costs a compilation."""
WORK_IN_CACHE = 1 << 25
WORK_TO_COMPILE, WORK_TO_START = 1 << 30, 1 << 33
"""What NumPy gets done while XLA compiles a source's kernels, and while JAX is imported too."""


class Workload(Protocol):
    @property
    def batch(self) -> int:
        """The most samples to draw at once in JAX."""

    @property
    def work(self) -> int:
        """About the number of array operations for one sample."""


class Source(Workload, Protocol):
    """What gives the record of any sample, by the key and the sample's index."""

    def records(self, key: Any, indexes: Any) -> Any:
        """By NumPy if both arguments are NumPy's."""


_asked: WeakKeyDictionary[Workload, Counter[int]] = WeakKeyDictionary()
"""For each source and size of batch, the work so far. A race between threads costs only time."""


def batch_size(source: Workload, n: int) -> int:
    """The least of a few sizes that holds n samples, or else the largest."""
    size = SMALL_BATCH * devices.count()
    while size < min(n, source.batch):
        size *= GROWTH
    return min(size, source.batch)


def numpy_batch(source: Workload) -> int:
    """Smaller than JAX's for a large model, since NumPy keeps every array that XLA fuses away."""
    return min(max(WORK_IN_CACHE // source.work, 4 * SMALL_BATCH), source.batch)


def takes_jax(source: Workload, n: int) -> bool:
    """Note a request for n samples, and say whether JAX should run it.

    Requests add up, so many small ones lose no more to NumPy than a compilation would have cost.
    """
    if devices.batch_factor() > 1:  # an accelerator, or several devices
        return True
    asked, size = _asked.setdefault(source, Counter()), batch_size(source, n)
    asked[size] += max(n, SMALL_BATCH) * source.work
    return asked[size] > (WORK_TO_COMPILE if devices.is_started() else WORK_TO_START)
