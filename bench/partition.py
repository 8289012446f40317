"""Cold ln Z of graphical models, beside pyGMs."""

import math
from collections.abc import Iterator

from bench.harness import Table, chosen, command, corpus, fresh, geometric_mean, need, ratio
from bench.peers import graphical

FILES = ["uai/DBN_11.uai", "uai/CSP_11.uai", "uai/ObjectDetection_11.uai", "wcsp/29_VAC.wcsp"]


def run() -> Iterator[Table]:
    need("pygms")
    table = Table(
        "Seconds for a whole process",
        ["File", "ln Z", "jaxcsp", "pyGMs", "pyGMs without its import", "Ratio"],
        "pyGMs eliminates along its min-fill order, and in log space only where it has to.",
    )
    ratios = []
    for name in chosen(FILES):
        ours = command("count", corpus(name), "--json")
        theirs = fresh(graphical.log_z, corpus(name))
        answer, peer = (ours.result or {}).get("log_z"), theirs.result or {}
        if answer is not None and peer:
            assert math.isclose(answer, peer["log_z"], abs_tol=1e-6), (name, answer, peer)
        ratios.append(ratio(theirs.seconds, ours.seconds))
        shown = answer and f"{answer:.6f}"
        table.add(name, shown, ours.outcome, theirs.outcome, peer.get("seconds"), ratios[-1])
    table.at_least("pyGMs over jaxcsp, geometric mean", geometric_mean(ratios), 8)
    yield table
