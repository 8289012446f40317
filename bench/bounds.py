"""Bounds on ln Z: that they hold on the whole corpus, and how they compare with pyGMs'."""

import json
import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.harness import Table, chosen, corpus, fresh, need, ratio

SLOW = True
CELLS = 1 << 10
"""In the sweep, a file's i-bound is the greatest at which a mini-bucket has about so many cells."""
IBOUND, PASSES = 8, 3
TIMED = ("Grids_15", "linkage_16")
MOST_CELLS = 1 << 20
"""Beside pyGMs, the i-bound is lowered where a mini-bucket could have more cells."""


def run() -> Iterator[Table]:
    warnings.simplefilter("ignore")
    yield sweep()
    yield against_pygms()


def known() -> Iterator[tuple[dict[str, Any], float]]:
    """Each check of the corpus that gives a Z, with its log."""
    for check in json.loads(corpus("answers.json").read_text()):
        if check["command"] == "count":
            count = check["expect"].get("count")
            log_z = check["expect"]["log_z"] if count is None else _log(int(count))
            yield check, log_z


def _log(count: int) -> float:
    return math.log(count) if count else -math.inf


def problem(check: dict[str, Any]) -> Any:
    """A check's file and arguments, as the command would take them."""
    from jaxcsp.cli.problem import Problem

    words, fields = iter(check["args"]), {}
    kinds = {"sigma": float, "evidence": lambda name: str(corpus(name)), "project": lambda x: [x]}
    for word in words:
        name = word[2:].replace("-", "_")
        fields[name] = name == "no_projection" or kinds.get(name, int)(next(words))
    return Problem(str(corpus(check["file"])), **fields)


def sweep() -> Table:
    import jaxcsp as csp

    table = Table(
        "Bounds on every file with a known Z",
        ["File", "Options", "i", "Lower", "ln Z", "Upper", "Holds"],
        "The i-bounds are small on purpose, so that most buckets are split.",
    )
    failures = 0
    for check, log_z in chosen(known()):
        given = problem(check)
        largest = max((min(v.domain.size, 64) for v in given.model.scalars), default=2)
        ibound = max(2, int(math.log(CELLS, max(largest, 2)) + 1e-9))
        options = " ".join(check["args"][: -1 if "--evidence" in check["args"] else None])
        try:
            found = csp.bound(given.model, ibound, iterations=1, samples=0, **given.options)
        except csp.TooLarge:  # helper variables can be far larger than the file's own
            ibound = 2
            found = csp.bound(given.model, ibound, iterations=1, samples=0, **given.options)
        slack = check.get("tolerance", 1e-9 * max(abs(log_z), 1) if log_z > -math.inf else 0)
        holds = found.lower - slack <= log_z <= found.upper + slack
        failures += not holds
        figures = (f"{value:.8g}" for value in (found.lower, log_z, found.upper))
        table.add(check["file"], options, ibound, *figures, "yes" if holds else "NO")
    table.at_most("bounds violated", failures, 0)
    return table


def ours(path: str, ibound: int) -> tuple[float, float]:
    import jaxcsp as csp

    warnings.simplefilter("ignore")
    start = time.process_time()
    model = csp.read(path, evidence=f"{path}.evid")
    return csp.bound(model, ibound, iterations=PASSES, samples=0).upper, time.process_time() - start


def against_pygms() -> Table:
    need("pygms")
    from bench.peers import minibuckets

    table = Table(
        f"Upper bounds on every UAI file, after {PASSES} passes",
        ["File", "i", "Gap", "Gap, pyGMs", "Seconds", "Seconds, pyGMs"],
        "A gap is the bound less ln Z. Times are processor time from reading the file on; ours"
        " include the lower bound. The mean is over the files on which pyGMs ends.",
    )
    gaps, checks = [], {check["file"]: (check, log_z) for check, log_z in known()}
    for name in chosen(sorted(name for name in checks if name.startswith("uai/"))):
        (check, log_z), path = checks[name], str(corpus(name))
        largest = max(variable.domain.size for variable in problem(check).model.scalars)
        ibound = min(IBOUND, int(math.log(MOST_CELLS, largest)))
        upper, seconds = ours(path, ibound)
        peer = fresh(minibuckets.upper, path, f"{path}.evid", ibound, PASSES, timeout=60)
        theirs, their_seconds = peer.result or (None, peer.outcome)
        gap = upper - log_z, None if theirs is None else theirs - log_z
        gaps += [gap] * (theirs is not None)
        table.add(Path(name).stem, ibound, *gap, seconds, their_seconds)
        if Path(name).stem in TIMED:
            speed = None if theirs is None else their_seconds / seconds
            table.at_least(f"pyGMs' time over ours on {Path(name).stem}", speed, 1)
    totals = [sum(gap[side] for gap in gaps) for side in (0, 1)]
    table.at_most("our mean gap over pyGMs'", ratio(*totals), 1)
    return table
