"""Clauses from a file, for peers that take no files; and the rate of pycmsgen."""

import time
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Formula:
    variables: int = 0
    clauses: list[list[int]] = field(default_factory=list)
    shown: list[int] | None = None
    weights: dict[int, float] = field(default_factory=dict)


def read(path: str) -> Formula:
    """A DIMACS file with one clause a line."""
    formula = Formula()
    for line in Path(path).read_text(errors="replace").splitlines():
        match line.split():
            case ["p", "cnf", variables, *_]:
                formula.variables = int(variables)
            case ["c", "ind", *words] | ["c", "p", "show", *words]:
                formula.shown = (formula.shown or []) + [int(w) for w in words if w != "0"]
            case ["c", "p", "weight", literal, weight, *_] | ["w", literal, weight, *_]:
                formula.weights[int(literal)] = float(weight)
            case [first, *rest] if first[0] != "c":
                formula.clauses.append([int(word) for word in (first, *rest) if word != "0"])
    for literal, weight in list(formula.weights.items()):
        formula.weights.setdefault(-literal, 1 - weight)
    return formula


def cmsgen_rate(path: str, seconds: float = 0.7) -> float:
    """Samples a second, from one solver that has been loaded and has solved once."""
    import pycmsgen

    solver = pycmsgen.Solver(seed=1)
    solver.add_clauses(read(path).clauses)
    solver.solve()
    start, drawn = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < seconds:
        satisfiable, _ = solver.solve()
        assert satisfiable
        drawn += 1
    return drawn / elapsed
