"""Room on Python's stack, for walking a tree that a file may have made deep."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

DEEPEST = 20_000


@contextmanager
def deep_recursion() -> Iterator[None]:
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, DEEPEST))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
