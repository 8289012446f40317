"""What a small model means, found by trying every assignment; and short ways to read text."""

import itertools
import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from jaxcsp.io.formats import detect
from jaxcsp.io.formats.reading import parse
from jaxcsp.io.formats.source import from_bytes
from jaxcsp.model.evaluate import evaluate
from jaxcsp.model.expression import flatten, variables_of
from jaxcsp.model.functions import table
from jaxcsp.model.statements import WeightTable

EXAMPLES = Path(__file__).parent / "examples"


def parsed(name, text, **options):
    """The model in `text`, as if it were a file of this name."""
    source = from_bytes(name, text.encode() if isinstance(text, str) else text)
    with source.located():
        format = detect.format_of(source)
    return parse(source, format, **options)


def _assignments(model):
    """Extend by one variable at a time, and apply each rule as soon as it has its variables."""
    tests = [rule.condition for rule in model.rules]
    cases, left = np.zeros((1, 0), np.int64), list(model.scalars)
    columns, waiting = [], [(set(variables_of(test)), test) for test in tests]
    zeros = [w for w in model.weights if isinstance(w, WeightTable) and w.guard is None]
    for weight in zeros:
        rows = np.argwhere(weight.log_weights == -np.inf).tolist()
        values = [list(v.labels or v.domain) for v in weight.variables]
        if rows and values:
            rows = [list(map(list.__getitem__, values, row)) for row in rows]
            waiting.append((set(weight.variables), table(weight.variables, rows, allowed=False)))
    while True:
        for scope, test in waiting:
            if not scope:
                (holds,) = evaluate([test], dict(zip(columns, cases.T, strict=True)))
                cases = cases[np.broadcast_to(holds != 0, len(cases))]
        waiting = [(scope, test) for scope, test in waiting if scope]
        if not left:
            return cases[:, np.argsort([v.number for v in columns]).astype(int)]
        nearest = min((scope for scope, _ in waiting), key=len, default=left)
        variable = left.pop(min(at for at, v in enumerate(left) if v in set(nearest)))
        values = variable.domain.values
        cases = np.column_stack([cases.repeat(len(values), axis=0), np.tile(values, len(cases))])
        columns.append(variable)
        for scope, _ in waiting:
            scope.discard(variable)


def _rows(model):
    """Each solution's shown values, with its weight before costs and its total cost."""
    cases = _assignments(model)
    columns = dict(zip(model.scalars, cases.T, strict=True))
    logs, costs = np.zeros(len(cases)), np.zeros(len(cases), object)
    for weight in model.weights:
        if isinstance(weight, WeightTable):
            at = [np.searchsorted(v.domain.values, columns[v]) for v in weight.variables]
            terms, where = weight.log_weights[tuple(at)], weight.guard
        else:
            terms, where = weight.log_weight, weight.condition
        logs += terms if where is None else np.where(next(evaluate([where], columns)), terms, 0)
    for cost in evaluate(model.costs, columns):
        costs += cost
    shown = model.scalars
    if model.projection is not None:
        shown = [v for name in model.projection for v in flatten(model[name])]
    for case, log, cost in zip(cases.tolist(), logs, costs, strict=True):
        values = [v.labels[case[v.number]] if v.labels else case[v.number] for v in shown]
        if log > -math.inf:
            yield tuple(values), math.exp(log), cost


def solutions(model):
    return {values for values, _, _ in _rows(model)}


def costs(model):
    least = defaultdict(lambda: math.inf)
    for values, _, cost in _rows(model):
        least[values] = min(least[values], cost)
    return dict(least)


def weights(model):
    return {values: weight * model.sigma**cost for values, weight, cost in _rows(model)}


def where(test, *domains):
    """The assignments that a plain Python function accepts."""
    return {case for case in itertools.product(*domains) if test(*case)}
