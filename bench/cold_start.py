"""Whole processes, from their start to their end."""

from collections.abc import Iterator
from typing import Any

from bench.harness import JAX_START, Run, Table, cold, command, corpus, fastest, fresh, need, ratio
from bench.peers.counters import ganak

PATIENCE = 30


def first_sample() -> Table:
    table = Table(
        "The first samples of a small model",
        ["Process", "Seconds"],
        "Both run from bytecode, as installed packages do.",
    )

    def process(*arguments: Any) -> Run:
        """The first run writes the bytecode."""
        return fastest(lambda: cold(*arguments, env={"PYTHONDONTWRITEBYTECODE": ""}), 4)

    floor = process("-c", f"{JAX_START}; import os; os._exit(0)")
    ours = process("-m", "jaxcsp", "sample", "examples/dma.py", "-n", 100, "--seed", 0)
    table.add("Import JAX, run one jitted function, and leave without tidying up", floor.outcome)
    table.add("`jaxcsp sample examples/dma.py -n 100`", ours.outcome)
    table.add("`jaxcsp --help`", process("-m", "jaxcsp", "--help").outcome)
    table.at_most("The first samples over JAX alone", ratio(ours.seconds, floor.seconds), 0.5)
    return table


def against_counting() -> Table:
    need("pyganak")
    path = corpus("cnf/automotive01.dimacs")
    table = Table("automotive01", ["Process", "Seconds"])
    ours = fastest(lambda: command("sample", path, "-n", 1000, "--method", "exact"), 2)
    theirs = fresh(ganak, path, True, timeout=PATIENCE)
    table.add("jaxcsp draws 1,000 samples", ours.outcome)
    table.add("pyganak counts", theirs.outcome)
    # A peer that was stopped would have taken longer, so the ratio is then an upper bound.
    waited = theirs.elapsed if theirs.status in (0, None) else None
    table.at_most("jaxcsp over pyganak", ratio(ours.seconds, waited), 1)
    return table


def run() -> Iterator[Table]:
    yield first_sample()
    yield against_counting()
