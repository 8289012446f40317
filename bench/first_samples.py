"""Time from a cold start to 10,000 samples of the corpus's CNFs, beside pycmsgen and pyunigen."""

from collections.abc import Iterator
from pathlib import Path

from bench.harness import Table, limit, need, ratio
from bench.limited import Cold, cnf_files, in_pairs
from bench.peers import counters

SLOW = True
LIMIT = 10
SAMPLES = 10_000
PEERS = {"pycmsgen": counters.cmsgen, "pyunigen": counters.unigen}


def ours(path: str, is_projected: bool, n: int) -> int:
    import jaxcsp as csp

    csp.sample(csp.read(path, projection=is_projected), 1, n, method="exact")
    return n


def runs_of(path: Path, is_projected: bool) -> list[Cold]:
    return [Cold.function(each, path, is_projected, SAMPLES) for each in (ours, *PEERS.values())]


def run() -> Iterator[Table]:
    need(*PEERS)
    seconds, names = limit(LIMIT), ["jaxcsp", *PEERS]
    table = Table(
        "CPU seconds for a whole process and its children",
        ["File", *names],
        f"A run is stopped at {seconds:g} s, and a miss counts twice that. A file marked * is"
        " projected. The peers ignore weights. pycmsgen is not uniform; pyunigen nearly is.",
    )
    totals, finished = [0.0] * len(names), [0] * len(names)
    for name, runs in in_pairs(cnf_files(), runs_of, seconds):
        table.add(name, *(run.outcome for run in runs))
        for at, run in enumerate(runs):
            totals[at] += run.seconds or 2 * seconds
            finished[at] += run.seconds is not None
    table.add("Finished", *finished)
    table.add("Total", *totals)
    for name, total in zip(PEERS, totals[1:], strict=True):
        table.at_least(f"Total of {name}, over ours", ratio(total, totals[0]), 1)
    yield table
