"""Time to the exact count of the corpus's CNFs, beside pyganak, d4solver and tididi-cnf."""

import math
from collections.abc import Iterator
from pathlib import Path

from bench.harness import Table, limit, need, ratio
from bench.limited import Cold, cnf_files, in_pairs
from bench.peers import counters

SLOW = True
LIMIT = 10
PEERS = {"pyganak": counters.ganak, "d4solver": counters.d4, "tididi-cnf": counters.tididi}


def agree(ours: dict, theirs: dict) -> bool:
    if ours["count"] is not None and theirs["count"] is not None:
        return ours["count"] == theirs["count"]
    if ours["log_z"] is None or theirs["log_z"] is None:
        return ours["log_z"] == theirs["log_z"]
    return math.isclose(ours["log_z"], theirs["log_z"], abs_tol=1e-6)


def runs_of(path: Path, is_projected: bool) -> list[Cold]:
    options = [] if is_projected else ["--no-projection"]
    ours = Cold.command("count", path, "--json", *options)
    return [ours, *(Cold.function(peer, path, is_projected) for peer in PEERS.values())]


def run() -> Iterator[Table]:
    need("pyganak", "py_d4", "tididi_cnf")
    seconds, names = limit(LIMIT), ["jaxcsp", *PEERS]
    table = Table(
        "CPU seconds for a whole process and its children",
        ["File", *names, "Answers"],
        f"A run is stopped at {seconds:g} s, and a miss counts twice that. Each file counts with"
        " its weights, and with its projection where it is marked *. d4solver has none,"
        " so there it is timed on the whole formula.",
    )
    totals, finished, leads = [0.0] * len(names), [0] * len(names), []
    for name, runs in in_pairs(cnf_files(), runs_of, seconds):
        ours, *theirs = runs
        alike = theirs[::2] if name.endswith("*") else theirs  # which leaves out d4solver
        answers = [agree(ours.result, run.result) for run in alike if ours.result and run.result]
        verdict = ("agree" if all(answers) else "DIFFER") if answers else None
        table.add(name, *(run.outcome for run in runs), verdict)
        charged = [run.seconds or 2 * seconds for run in runs]
        for at, run in enumerate(runs):
            totals[at] += charged[at]
            finished[at] += run.seconds is not None
        if max(charged[1:]) > 1:
            leads.append(charged[0] <= min(charged[1:]))
    table.add("Finished", *finished, None)
    table.add("Total", *totals, None)
    table.at_least("Finished, over the best peer's", ratio(finished[0], max(finished[1:])), 1)
    for name, total in zip(PEERS, totals[1:], strict=True):
        table.at_least(f"Total of {name}, over ours", ratio(total, totals[0]), 1)
    what = f"Fastest, of the {len(leads)} files that take some peer over a second"
    table.at_least(what, ratio(sum(leads), len(leads)), 1)
    yield table
