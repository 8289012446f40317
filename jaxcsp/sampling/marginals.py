"""Probabilities of network variables, in terms of the user's variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, exact_array
from jaxcsp.exact.precision import is_coarse
from jaxcsp.lowering import Lowered, Problem
from jaxcsp.lowering.codec import Codec
from jaxcsp.model import Variable
from jaxcsp.model.expression import flatten
from jaxcsp.tensor.dense import Dense


def domain_places(codec: Codec, variable: Variable) -> tuple[int | None, Ints] | None:
    """The one network variable that holds the user's, and where each value is in the domain.

    The holder is None for a variable that is settled. One held as several digits has no answer.
    """
    fixed, held = codec.contributions(variable)
    if len(held) > 1:
        return None
    holder, patterns = next(iter(held.items()), (None, [0]))
    width = codec.position(variable)[2]
    sign = 1 << width - 1 if codec.fields[codec.places[variable.number][0]].signed else 0
    values = exact_array(((fixed | bits) ^ sign) - sign for bits in patterns)
    return holder, np.searchsorted(variable.domain.values, values)


def of_variable(codec: Codec, beliefs: Mapping[int, Floats], variable: Variable) -> Floats | None:
    """Its probabilities in domain order, or of each bit if it is wide. None if digits hide them."""
    if variable.is_wide:
        fixed, held = codec.contributions(variable)
        chances = np.array([fixed >> bit & 1 for bit in range(variable.bit_count)], np.float64)
        for holder, patterns in held.items():
            for bits, chance in zip(patterns, beliefs[holder], strict=True):
                while bits := bits & (1 << variable.bit_count) - 1:
                    chances[bits.bit_length() - 1] += chance
                    bits ^= 1 << bits.bit_length() - 1
        return chances
    if (found := domain_places(codec, variable)) is None:
        return None
    own, places = found
    chances = np.zeros(variable.domain.size)
    chances[places] = 1.0 if own is None else beliefs[own]
    return chances


def by_name(problem: Problem, of: Callable[[Variable], Any], dtype: Any = float) -> dict[str, Any]:
    """An array for each name, with one more axis than it has. Shorter rows end in zeros."""
    model, result = problem.model, {}
    for name in problem.names:
        rows = [of(variable) for variable in flatten(model[name])]
        table = np.zeros((len(rows), max(map(len, rows), default=0)), dtype)
        for line, row in zip(table, rows, strict=True):
            line[: len(row)] = row
        result[name] = table.reshape(*getattr(model[name], "shape", ()), table.shape[1])
    return result


@dataclass(frozen=True, eq=False)
class ConditionalTable:
    """P(variable | parents): one axis for each parent, then one for the variable, in domain order.

    Where the parents' values cannot be completed to a solution, every probability is 0.
    """

    parents: tuple[str, ...]
    probabilities: Floats


def conditional_tables(lowered: Lowered, parts: list[Dense]) -> dict[str, ConditionalTable]:
    """The belief network of Dechter et al.'s Equation 1. Helpers' names start with #."""
    tables, axes = {}, {}
    for scalar in lowered.problem.model.scalars:
        if not scalar.is_wide and (found := domain_places(lowered.codec, scalar)):
            (holder, places), size = found, scalar.domain.size
            if holder is None:
                tables[scalar.name] = ConditionalTable((), np.eye(1, size, places[0])[0])
            else:
                axes[holder] = scalar.name, places, size
    for number, part in enumerate(parts):
        sizes, budget = part.network.sizes, part.budget
        own = {
            v: axes.get(v, (f"#{number}.{v}", np.arange(sizes[v]), sizes[v])) for v in part.order
        }
        if part.path(keep=True).sliced:
            raise budget.refusal("the conditional tables need more memory")
        buckets = part.buckets(lowered.logs, {}, np.zeros((0, 1), np.int64))
        for variable in part.order:
            scope = [v for v in part.order if any(v in each for each, _ in buckets[variable])]
            budget.hold(
                32 * len(part.order) * np.prod([own[v][2] for v in scope], dtype=float),
                "the conditional tables",
            )
            logs = sum(
                tensor.reshape([sizes[v] for v in each])
                .transpose(np.argsort([scope.index(v) for v in each]))
                .reshape([sizes[v] if v in each else 1 for v in scope])
                for each, tensor in buckets[variable]
            )
            total = np.logaddexp.reduce(logs, axis=-1, keepdims=True)
            if is_coarse(float(np.abs(total[total > -np.inf]).max(initial=0))):
                raise budget.refusal(
                    "these costs are too large for tables of floats", "a sigma nearer to 1"
                )
            table = np.zeros([own[v][2] for v in scope])
            table[np.ix_(*(own[v][1] for v in scope))] = np.exp(
                logs - np.where(total > -np.inf, total, 0)
            )
            tables[own[variable][0]] = ConditionalTable(tuple(own[v][0] for v in scope[:-1]), table)
    return tables
