"""Random tables against random search: the p-values and times of Vavrille et al. (2021)."""

import time
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

from bench.harness import Table, chosen, corpus

SLOW = True
MULTIPLES = (1, 2, 5, 10, 20)
"""The numbers of samples on a curve, over the number of solutions."""
CURVES = [
    ("9-queens", None, 352, 20, [(8, 2, 1 / 2), (8, 2, 1 / 8), (8, 3, 1 / 32)]),
    ("oc-roster-4s-10d.fzn", 1, 136, 10, [(16, 4, 1 / 8)]),
    ("feature.fzn", 17738, 95, 2, [(16, None, 1 / 8)]),
]
"""A problem, its objective bound, its solutions, the last multiple, and values of kappa, v, p."""
TIMED = {"12-queens": (2, 4), "megane.xml": (32, 59)}
"""The paper's milliseconds a sample with Choco: by search, and by tables at 16, 2 and 1/32."""


def run() -> Iterator[Table]:
    warnings.simplefilter("ignore")
    yield curves()
    yield times()


def model(name: str) -> Any:
    import jaxcsp as csp

    if name.endswith("queens"):
        return csp.problems.queens(int(name.partition("-")[0]))
    return csp.read(corpus(("xcsp/" if name.endswith("xml") else "flatzinc/") + name))


def p_value(rows: list[Any], solutions: int) -> float:
    """The paper's test, with a cell for each solution."""
    from scipy.stats import chi2

    squares = sum(count**2 for count in Counter(rows).values())
    return float(chi2.sf(squares * solutions / len(rows) - len(rows), solutions - 1))


def curves() -> Table:
    import jaxcsp as csp

    table = Table(
        "The p-value of uniformity, as samples accumulate",
        ["Problem", "Solutions", "Method", *(f"{multiple} x" for multiple in MULTIPLES)],
        "Columns are samples for each solution. A uniform sampler's p-values stay away from 0.",
    )
    for name, ceiling, solutions, last, settings in chosen(CURVES):
        runs = {"exact": ("exact", {}), "search": ("search", {})}
        for kappa, v, p in settings:
            label = f"tables, κ = {kappa}, v = {v or 'auto'}, p = 1/{1 / p:.0f}"
            runs[label] = "tables", {"kappa": kappa, "v": v, "p": p}
        sizes = [k * solutions for k in MULTIPLES if k <= last]
        for label, (method, options) in runs.items():
            x = csp.sample(model(name), 0, sizes[-1], method, objective_bound=ceiling, **options)
            rows = list(zip(*(codes.tolist() for _, codes in x.columns()), strict=True))
            assert len(set(rows)) <= solutions
            values = [p_value(rows[:size], solutions) for size in sizes]
            table.add(name, solutions, label, *values, *[None] * (len(MULTIPLES) - len(sizes)))
    return table


def times() -> Table:
    import jaxcsp as csp

    def milliseconds(m: Any, method: str, n: int, **options: Any) -> float:
        """The processor time of one more sample, after the setting up."""
        ends = []
        for size in (1, 1, n + 1):
            start = time.process_time()
            csp.sample(m, 0, size, method, **options)
            ends.append(time.process_time() - start)
        return 1000 * (ends[2] - ends[1]) / n

    table = Table(
        "Milliseconds a sample",
        ["Problem", "search", "tables", "Ratio", "Paper: search", "Paper: tables"],
        "Tables have κ = 16, v = 2 and p = 1/32. The paper timed Choco, on another machine.",
    )
    for name in chosen(TIMED):
        m = model(name)
        searching = milliseconds(m, "search", 200)
        cutting = milliseconds(m, "tables", 50, kappa=16, v=2, p=1 / 32)
        table.add(name, searching, cutting, cutting / searching, *TIMED[name])
    return table
