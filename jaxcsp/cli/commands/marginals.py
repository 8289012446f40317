"""`jaxcsp marginals`."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from jaxcsp.cli.console import show, show_json
from jaxcsp.cli.problem import Problem, problem_options
from jaxcsp.io.samples.labels import spellings
from jaxcsp.io.samples.values import digits
from jaxcsp.model import Variable
from jaxcsp.model.expression import flatten
from jaxcsp.sampling import asking
from jaxcsp.sampling.sampler import support_of


@click.command()
@click.option(
    "--counts",
    is_flag=True,
    help="Count the solutions with each value, and name the core and dead features.",
)
@problem_options
def command(problem: Problem, counts: bool) -> None:
    """Print the exact probability of each value.

    A wide word gets the probability that each of its bits is 1.
    """
    if counts:
        return _show_counts(problem)
    sampler = problem.compile(count=False)
    table = {}
    for name, array in sampler.marginals().items():
        variables = list(flatten(sampler.model[name]))
        rows = array.reshape(len(variables), array.shape[-1]).tolist()
        for variable, row in zip(variables, rows, strict=True):
            # In an array of mixed domains, the shorter rows are padded.
            chances = dict(zip(_outcomes(variable), row, strict=False))
            table[problem.for_user(variable.name)] = chances
    if problem.json:
        return show_json(table)
    for name, chances in table.items():
        show(f"{name}: " + "  ".join(f"{value}={chance:.6g}" for value, chance in chances.items()))


def _show_counts(problem: Problem) -> None:
    sampler, given = problem.conditioned()
    support = support_of(sampler, given)
    names = support.compilation.problem.names
    total, found = asking.counts(support, names)
    if not total:
        raise support.refutation()
    table: dict[str, dict[str, str]] = {}
    core: list[str] = []
    dead: list[str] = []
    fixed = {}
    for variable in (each for name in names for each in flatten(sampler.model[name])):
        name, row = problem.for_user(variable.name), found[variable].tolist()
        table[name] = dict(zip(_outcomes(variable), map(digits, row), strict=True))
        if (value := _only_value(variable, row, total)) is not None:
            if variable.is_condition:
                (core if value == "1" else dead).append(name)
            else:
                fixed[name] = value
    if problem.json:
        named: Mapping[str, Any] = {"core": core, "dead": dead, "fixed": fixed}
        return show_json({"count": digits(total), "counts": table, **named})
    for name, own in table.items():
        show(f"{name}: " + "  ".join(f"{value}={count}" for value, count in own.items()))
    show(f"\nsolutions: {digits(total)}")
    if any(variable.is_condition for variable in found):
        show(f"core ({len(core)}): {', '.join(core)}".rstrip())
        show(f"dead ({len(dead)}): {', '.join(dead)}".rstrip())
    if fixed:
        show(f"fixed ({len(fixed)}): " + ", ".join(f"{k}={value}" for k, value in fixed.items()))


def _only_value(variable: Variable, row: Sequence[int], total: int) -> str | None:
    """The value that a variable has in every solution, if there is one."""
    if any(0 < count < total for count in row):
        return None
    if not variable.is_wide:
        return _outcomes(variable)[row.index(total)]
    bits = sum(1 << position for position, count in enumerate(row) if count)
    return digits(bits - (1 << len(row)) if variable.lo < 0 and row[-1] else bits)


def _outcomes(variable: Variable) -> Sequence[str]:
    if variable.is_wide:
        return [f"bit {position}" for position in range(variable.bit_count)]
    if variable.labels is not None:
        return spellings(variable.labels)
    return [digits(value) for value in variable.domain]
