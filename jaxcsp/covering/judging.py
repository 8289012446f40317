"""The user's own rows: their codes, and the rules that they break."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Bools, Ints, exact_array
from jaxcsp.covering.solver import hard_rules
from jaxcsp.errors import InputError, shown
from jaxcsp.lowering import Problem
from jaxcsp.model import Variable
from jaxcsp.model.evaluate import evaluate
from jaxcsp.model.expression import variables_of
from jaxcsp.model.lists import filled_out, misfits
from jaxcsp.sampling.packed import PackedSamples
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle

Rows = Mapping[str, Any] | PackedSamples | Iterable[Mapping[str, Any]]
"""`Samples`, or any arrays by name; or a dict for each row."""
NO_COMPLETION = "no solution has these values"
MOST_NAMED = 10


class InvalidRows(InputError):
    """Some rows that were to be kept are no solutions."""

    def __init__(self, broken: Mapping[int, list[str]]) -> None:
        self.broken = broken
        super().__init__(f"in `start`, {self.listed(first=0)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return InvalidRows, (self.broken,)

    def listed(self, first: int) -> str:
        rows = [f"row {row + first} ({', '.join(rules[:3])})" for row, rules in self.broken.items()]
        more = f"; and {len(rows) - MOST_NAMED} more" if len(rows) > MOST_NAMED else ""
        named = "; ".join(rows[:MOST_NAMED])
        return f"these rows, counted from {first}, are no solutions: {named}{more}"


@dataclass(frozen=True, eq=False)
class Judged:
    codes: dict[Variable, Ints]
    valid: Bools
    broken: dict[int, list[str]]
    """For each row that is no solution, the names of the rules that it breaks."""

    def valid_codes(self) -> dict[Variable, Ints]:
        return {variable: codes[self.valid] for variable, codes in self.codes.items()}


def judge(
    problem: Problem, rows: Rows, needed: Iterable[Variable], state: Mapping[Variable, int]
) -> Judged:
    """Rows that leave variables out are valid if some solution agrees with them."""
    model, batches = problem.model, _batches(rows)
    codes = model.columns(batches)
    n = max(map(len, codes.values()), default=0)
    codes = {variable: exact_array([code]).repeat(n) for variable, code in state.items()} | codes
    if not n:
        return Judged({v: np.zeros(0, np.int64) for v in model.scalars}, np.zeros(0, bool), {})
    if missing := [variable for variable in needed if variable not in codes]:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"the rows have no value for {missing[0]}{more}")
    breaks = [(f"domain of {v.name}", ~v.domain.holds(values)) for v, values in codes.items()]
    # An index or a shift that is out of its domain cannot be evaluated.
    safe = {
        v: np.where(bad, v.lo, codes[v]) if bad.any() else codes[v]
        for v, (_, bad) in zip(codes, breaks, strict=True)
    }
    outside = np.any([bad for _, bad in breaks], axis=0)
    sizes = filled_out(model, batches)[1]
    breaks += [(f"length of {name}", bad) for name, bad in misfits(model, sizes, safe).items()]
    is_whole = len(codes) == len(model.scalars)
    rules = [r for r in problem.rules if is_whole or safe.keys() >= {*variables_of(r.condition)}]
    verdicts = evaluate((rule.condition for rule in rules), safe)
    breaks += [(r.name, (holds == 0) & ~outside) for r, holds in zip(rules, verdicts, strict=True)]
    broken: dict[int, list[str]] = {}
    for name, bad in breaks:
        for row in np.flatnonzero(bad).tolist():
            broken[row] = list(dict.fromkeys([*broken.get(row, ()), name]))
    if not is_whole or any(weight.forbids for weight in model.weights):
        doubtful = [row for row in range(n) if row not in broken]
        why = "a weight of 0" if is_whole else NO_COMPLETION
        broken |= {row: [why] for row in _without_a_solution(problem, safe, doubtful)}
    return Judged(codes, ~np.isin(np.arange(n), list(broken)), dict(sorted(broken.items())))


def _batches(rows: Rows) -> Mapping[str, Any]:
    if isinstance(rows, PackedSamples):
        return rows.unpack()
    if isinstance(rows, Mapping):
        return rows
    if hasattr(rows, "columns"):  # a data frame
        return {str(name): np.asarray(rows[name]) for name in rows}  # type: ignore[index]
    listed = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, Mapping) for row in listed):
        raise InputError(f"expected samples, arrays by name or a list of dicts, not {shown(rows)}")
    for at, row in enumerate(listed):
        if row.keys() != listed[0].keys():
            odd = min(row.keys() ^ listed[0].keys(), key=str)
            raise InputError(f"only one of the rows 0 and {at} has a value for {odd}")
    return {name: [row[name] for row in listed] for name in (listed[0] if listed else ())}


def _without_a_solution(
    problem: Problem, codes: Mapping[Variable, Ints], rows: list[int]
) -> list[int]:
    lowered = hard_rules(problem)
    if lowered.network.is_contradictory:
        return rows
    records, known, possible = lowered.codec.pack(codes)
    with Oracle(cnf := Cnf(lowered.network), problem.budget) as oracle:

        def has_solution(row: int) -> bool:
            evidence = lowered.codec.evidence(records[:, row], known).items()
            assumed = [-cnf.literals[v][at] for v, logs in evidence for at in np.flatnonzero(logs)]
            return oracle.decide(assumed, "checking the rows")

        return [row for row in rows if not (possible[row] and has_solution(row))]
