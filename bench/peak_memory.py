"""Peak memory against the budget, on every file of the corpus."""

import json
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from bench.harness import JAX_START, Run, Table, chosen, cold, command, corpus

SLOW = True
BUDGET = 500_000_000
"""Well below the default, so that it binds on many files."""


def sample(name: str) -> Run:
    evidence = corpus(f"{name}.evid")
    options = ["--memory", BUDGET, *(["--evidence", evidence] if evidence.exists() else [])]
    options += ["-n", 1000, "--method", "exact", "-o", os.devnull]
    done = command("sample", corpus(name), *options, timeout=300)
    print(
        f"{name}: {done.peak_bytes / 1e6:.0f} MB in {done.elapsed:.0f} s, status {done.status}",
        file=sys.stderr,
    )
    return done


def run() -> Iterator[Table]:
    checks = json.loads(corpus("answers.json").read_text())
    names = chosen(sorted({check["file"] for check in checks}))
    floor = cold("-c", JAX_START).peak_bytes
    with ThreadPoolExecutor(2) as pool:  # Sharing the machine changes times, but not memory.
        runs = dict(zip(names, pool.map(sample, names), strict=True))
    shares = {name: (done.peak_bytes - floor) / BUDGET for name, done in runs.items()}
    outcomes = {0: "sampled", 1: "no solution", 3: "refused", None: "timed out"}
    unfinished = [name for name, done in runs.items() if done.status not in (0, 1, 3)]
    table = Table(
        f"1,000 exact samples with `--memory {BUDGET // 10**6}MB`",
        ["File", "Outcome", "Peak MB", "Beyond JAX's own, over the budget"],
        f"The ten highest of {len(names)} files, and any that did not finish. JAX alone takes"
        f" {floor / 1e6:.0f} MB.",
    )
    for name in dict.fromkeys(sorted(names, key=shares.get, reverse=True)[:10] + unfinished):
        done = runs[name]
        table.add(name, outcomes.get(done.status, "failed"), done.peak_bytes / 1e6, shares[name])
    worst = None if unfinished else max(shares.values(), default=None)
    table.at_most("The highest: memory beyond JAX's own, over the budget", worst, 1.25)
    yield table
