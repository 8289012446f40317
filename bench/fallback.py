"""Method `auto` on problems too wide to contract, beside pycmsgen and pyunigen."""

import warnings
from collections.abc import Iterator
from typing import Any

from bench.harness import Table, chosen, corpus, fresh, need

SLOW = True
N = 1000
PROBLEMS = ("30-queens", "blasted_squaring20", "mc2024_track1_029")
PEER_SECONDS = 60


def run() -> Iterator[Table]:
    need("pycmsgen", "pyunigen")
    import numpy as np

    from bench.peers import samplers

    table = Table(
        f"{N} samples, from a fresh process",
        ["Problem", "Sampler", "Guarantee", "Seconds", "Peak MB", "Mean error", "Largest error"],
        "Errors are those of the shown variables' chances of being true, against exact contraction"
        " with ten times the effort; noise alone gives a mean of up to 0.013. The marginals of"
        " 30-queens are unknown.",
    )
    for name in chosen(PROBLEMS):
        path = None if name == "30-queens" else str(corpus(f"cnf/{name}.cnf"))
        ours = fresh(drawn, path, timeout=900)
        found = ours.result or {}
        rows = [(f"auto: {found.get('method')}", found.get("guarantee"), ours, found.get("shares"))]
        for peer in (samplers.cmsgen, samplers.unigen) if path else ():
            theirs = fresh(peer, path, N, timeout=PEER_SECONDS)
            rows.append((f"py{peer.__name__}", None, theirs, theirs.result))
        truth = fresh(exact_shares, path, timeout=900).result if path else None
        for label, guarantee, each, shares in rows:
            gaps = [abs(shares[v] - truth[v]) for v in truth] if truth and shares else None
            errors = (float(np.mean(gaps)), max(gaps)) if gaps else (None, None)
            table.add(name, label, guarantee, each.outcome, each.peak_bytes // 10**6, *errors)
        table.at_least(f"valid samples of {name}", found.get("valid"), N)
        table.at_most(f"peak memory over the budget on {name}", ours.peak_bytes / 4e9, 1)
    yield table


def drawn(path: str | None) -> dict[str, Any]:
    import jaxcsp as csp

    warnings.simplefilter("ignore")
    model = csp.read(path) if path else csp.problems.queens(30)
    x = csp.sample(model, 0, N)
    found = {"method": x.method, "guarantee": x.guarantee}
    if path is None:
        return found | {"valid": sum(map(_is_peaceful, x["q"].tolist()))}
    from pysat.solvers import Cadical153

    from bench.peers.cnf import read

    with Cadical153(read(path).clauses) as solver:
        cubes = ([int(v) if true else -int(v) for v, true in row.items()] for row in x.rows())
        valid = sum(solver.solve(cube) for cube in cubes)
    return found | {"valid": valid, "shares": {name: float(x[name].mean()) for name in x}}


def _is_peaceful(columns: list[int]) -> bool:
    lines = ({column + slope * row for row, column in enumerate(columns)} for slope in (-1, 0, 1))
    return all(len(taken) == len(columns) for taken in lines)


def exact_shares(path: str) -> dict[str, float]:
    """For each shown variable, the share of the solutions in which it is true."""
    import jaxcsp as csp

    marginals = csp.compile(csp.read(path), effort=10).marginals()
    return {name: float(chances[1]) for name, chances in marginals.items()}
