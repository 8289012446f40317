"""Pairwise suites: their sizes beside those that other tools publish, and their CPU time."""

import time
from collections.abc import Iterator
from typing import Any

from bench.harness import Table, chosen, corpus, fresh

SLOW = True
SEED, PATIENCE = 0, 900
FILES = {
    "cnf/toybox.cnf": (15, 13),
    "cnf/uClinux.cnf": (21, 13),
    "cnf/axTLS.cnf": (32, 27),
    "reach/freebsd.cnf.xz": (116, 53),
}
"""The least sizes in the result tables of SamplingCA's and CAmpactor's repositories."""
FREE = {(13, 3): (18, 15), (100, 2): (15, 10), (20, 10): (210, 180)}
"""For so many variables and values: PICT's published size, and the size to aim for."""


def _measured(model: Any) -> tuple[int, int, int, float]:
    import jaxcsp as csp

    cover, start = csp.cover, time.process_time()
    suite = cover(model, SEED)
    seconds = time.process_time() - start
    assert not model.violations(suite)
    assert csp.coverage(model, suite).fraction == 1
    return suite.info["combinations"], suite.n, suite.info["lower_bound"], seconds


def of_file(path: str) -> tuple[int, int, int, float]:
    import jaxcsp as csp

    return _measured(csp.read(path, projection=False))


def of_free(variables: int, values: int) -> tuple[int, int, int, float]:
    import jaxcsp as csp

    model = csp.Model()
    model.integer("x", range(values), shape=variables)
    return _measured(model)


def run() -> Iterator[Table]:
    ours = ["Feasible pairs", "Rows", "Lower bound", "CPU seconds"]
    table = Table("Without rules", ["Variables", "Values", *ours, "PICT", "Goal"])
    for variables, values in chosen(FREE):
        pict, goal = FREE[variables, values]
        found = fresh(of_free, variables, values, timeout=PATIENCE).result or [None] * 4
        table.add(variables, values, *found, pict, goal)
        table.at_most(f"{variables} of {values} values: rows", found[1], pict)
    yield table
    note = "Every variable is covered. The peers' axTLS and FreeBSD are not the corpus's files."
    table = Table("Feature models", ["File", *ours, "SamplingCA", "CAmpactor"], note)
    for name in chosen(FILES):
        found = fresh(of_file, corpus(name), timeout=PATIENCE).result or [None] * 4
        table.add(name, *found, *FILES[name])
        table.at_most(
            f"{name}: rows over SamplingCA's", found[1] and found[1] / FILES[name][0], 0.8
        )
        table.at_most(f"{name}: CPU seconds", found[3], 300)
    yield table
