"""Counters and samplers of CNF files, each as its own documentation has it called."""

import math
import sys
from fractions import Fraction

from bench.peers.cnf import Formula, read

Answer = dict[str, str | float | None]


def _formula(path: str, is_projected: bool) -> Formula:
    """Weights outside a projection count for nothing, unless unit propagation sets them."""
    sys.set_int_max_str_digits(0)
    formula = read(path)
    # d4solver crashes on a clause that names a variable twice, and tididi-cnf refuses it.
    sets = map(dict.fromkeys, formula.clauses)
    formula.clauses = [list(own) for own in sets if not any(-literal in own for literal in own)]
    formula.shown = formula.shown and sorted(set(formula.shown)) if is_projected else None
    if formula.shown is not None:
        shown = {*formula.shown, *(_forced(formula) if formula.weights else ())}
        formula.shown = sorted(shown)
        formula.weights = {x: w for x, w in formula.weights.items() if abs(x) in shown}
    return formula


def _forced(formula: Formula) -> set[int]:
    true: set[int] = set()
    while True:
        open_ = ([x for x in own if -x not in true] for own in formula.clauses)
        if not (units := {own[0] for own in open_ if len(own) == 1} - true):
            return set(map(abs, true)) & formula.weights.keys()
        true |= units


def _answer(formula: Formula, total: int | float | Fraction) -> Answer:
    """As `jaxcsp count --json` prints it."""
    above, below = total.as_integer_ratio()
    log_z = math.log(above) - math.log(below) if total else None
    return {"count": None if formula.weights else str(total), "log_z": log_z}


def ganak(path: str, is_projected: bool) -> Answer:
    import pyganak

    formula = _formula(path, is_projected)
    counter = pyganak.WeightedCounter() if formula.weights else pyganak.Counter()
    counter.new_vars(formula.variables)
    counter.add_clauses(formula.clauses)
    if formula.shown is not None:
        counter.set_sampling_set(formula.shown)
    for literal, weight in formula.weights.items():
        counter.set_lit_weight(literal, weight)
    return _answer(formula, counter.count())


def d4(path: str, is_projected: bool) -> Answer:
    """It has no projection, and counts the whole formula."""
    import py_d4

    formula = _formula(path, is_projected)
    solver = py_d4.Solver(formula.clauses, formula.variables)
    if formula.weights:
        solver.setWeights({x: str(w) for x, w in formula.weights.items()}, py_d4.WeightType.FLOAT)
    total = solver.count().getResult()
    return _answer(formula, Fraction(total) if formula.weights else int(total))


def tididi(path: str, is_projected: bool) -> Answer:
    import tididi_cnf

    formula = _formula(path, is_projected)
    mode = "p" * (formula.shown is not None) + "w" * bool(formula.weights) + "mc"
    options = {"mode": mode, "show": formula.shown, "weights": formula.weights or None}
    return _answer(
        formula, tididi_cnf.count(formula.clauses, num_vars=formula.variables, **options).count
    )


def cmsgen(path: str, is_projected: bool, n: int) -> int:
    import pycmsgen

    solver = pycmsgen.Solver(seed=1)
    solver.add_clauses(_formula(path, is_projected).clauses)
    for _ in range(n):
        assert solver.solve()[0]
    return n


def unigen(path: str, is_projected: bool, n: int) -> int:
    import pyunigen

    formula, sampler = _formula(path, is_projected), pyunigen.Sampler(seed=1)
    for clause in formula.clauses:
        sampler.add_clause(clause)
    shown = formula.shown or list(range(1, formula.variables + 1))
    return len(sampler.sample(num=n, sampling_set=shown)[2])
