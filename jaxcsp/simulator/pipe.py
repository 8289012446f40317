"""The pipes to the simulator."""

import os
import select
import time
from collections.abc import Callable

PATIENCE = 500e-6
"""Seconds for which the next question is polled. To wake a sleeping core can take longer than to
answer, and within a call the questions follow each other closely."""


def serve(feed: Callable[[str], str]) -> None:
    """Reply to standard input, until it ends or says `(exit)`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    while received := os.read(0, 1 << 16):
        replies = feed(received.decode("latin-1")).encode("latin-1", "replace")
        while replies:
            replies = replies[os.write(1, replies) :]
        if received.endswith((b"(exit)", b"(exit)\n")):
            break
        until = time.perf_counter() + PATIENCE
        while cores != 1 and time.perf_counter() < until and not select.select([0], [], [], 0)[0]:
            os.sched_yield()  # The simulator may be waiting for this very core.
