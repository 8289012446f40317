"""A program that decomposes one graph with goatd, for `decomposition.py`. It imports no NumPy."""

import os
import resource
import sys
import threading
from array import array
from contextlib import suppress
from itertools import chain

METHODS = ("mindegree", "minfill", "flowcutter")


def _read(code: str, count: int) -> "array[int]":
    numbers = array(code)
    numbers.fromfile(sys.stdin.buffer, count)
    return numbers


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    import goatd

    memory, seconds, method, steps, vertices, edges = _read("q", 6)
    ends = _read("i", 2 * edges)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    limits = {resource.RLIMIT_DATA: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # There is a lower one already, or no such limit.
            resource.setrlimit(kind, (limit, limit))
    graph = goatd.Graph(vertices, list(zip(ends[::2], ends[1::2], strict=True)))
    found = goatd.decompose(graph, order=METHODS[method], steps=steps or None)
    bags, links = found.bags, found.edges
    body = array("i", chain(map(len, bags), *links, *bags))
    sys.stdout.buffer.write(array("q", [len(bags), len(links), len(body)]).tobytes() + bytes(body))
    sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
