"""What a computation may spend, and the meter that holds it to that."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from jaxcsp.errors import InputError, TooLarge, shown

WORK_PER_EFFORT = 60e9
"""Work is counted, not timed. A unit is roughly a nanosecond, so effort 1 is about a minute."""

ADVICE = (
    "raise `memory` or `effort`; fix some variables with `given`; bracket the count with `bound`;"
    " or sample with method `auto`"
)

Size = int | float | str

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def parse_memory(memory: Size) -> int:
    """Bytes in a size such as "4GB", "512 MiB" or 1000000."""
    size = math.nan
    if isinstance(memory, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", memory.strip().lower())
        if match:
            size = float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""]
    elif isinstance(memory, int | float):
        size = memory
    if not 1 <= size < math.inf:
        raise InputError(f"memory must be a size such as '4GB' or '500MB', not {shown(memory)}")
    return int(size)


def format_bytes(size: float) -> str:
    """A size for people to read."""
    if size >= 1e18:
        return f"2^{math.log2(size):.0f} bytes"
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


@dataclass(frozen=True)
class Budget:
    """Bytes that may be held at once, and work that may be done in all."""

    memory: int = 4_000_000_000
    """On the host."""
    effort: float = 1.0
    device_memory: int | None = None
    """On each device. None if the devices have no memory apart from the host's."""

    @staticmethod
    def of(memory: Size | None = None, effort: float = 1.0, device: Size | None = None) -> "Budget":
        """The budget that a user's `memory`, `effort` and `device_memory` stand for."""
        if not isinstance(effort, int | float) or not effort > 0:
            raise InputError(f"effort must be a positive number, not {shown(effort)}")
        return Budget(
            Budget.memory if memory is None else parse_memory(memory),
            float(effort),
            None if device is None else parse_memory(device),
        )

    @property
    def on_device(self) -> int:
        """The bytes for arrays that only kernels touch."""
        return self.device_memory or self.memory

    @property
    def on_both(self) -> int:
        """The bytes for tables that the host builds and kernels read."""
        return min(self.memory, self.on_device)

    @property
    def work(self) -> float:
        return self.effort * WORK_PER_EFFORT

    def share(self, fraction: float) -> "Budget":
        """All the memory, and a fraction of the effort."""
        return replace(self, effort=self.effort * fraction)

    def __str__(self) -> str:
        device = f" ({format_bytes(self.on_device)} on a device)" if self.device_memory else ""
        return f"{format_bytes(self.memory)}{device} at effort {self.effort:g}"

    def refusal(self, needed: str, advice: str = ADVICE) -> TooLarge:
        return TooLarge(needed, str(self), advice)

    def hold(self, size: float, task: str) -> None:
        """Refuse a task before it allocates more than the budget."""
        if size > self.memory:
            raise self.refusal(f"{task} needs {format_bytes(size)}")

    def hold_on_both(self, size: float, task: str) -> None:
        """As `hold`, for what the host lays out and a device then gets."""
        self.hold(size, task)
        if size > self.on_device:
            needed = f"{task} needs {format_bytes(size)} on a device"
            raise self.refusal(needed, "raise `device_memory`, or run on the processor")


class Meter:
    """Adds up the work of one computation, and refuses to go past the budget."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.spent = 0.0

    @property
    def left(self) -> float:
        return self.budget.work - self.spent

    def charge(self, work: float, task: str) -> None:
        self.spent += work
        if self.left < 0:
            raise self.budget.refusal(f"{task} needs more effort")
        report(task, self.spent / self.budget.work)


def report(task: str, fraction: float) -> None:
    """Tell whoever listens how far a task has got, or how much of its budget it has used."""
    if listener := _listener.get():
        listener(task, fraction)


@contextmanager
def reporting(listener: Callable[[str, float], None]) -> Iterator[None]:
    """Pass every `report` made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
