"""`jaxcsp best`."""

from typing import Any

import click

import jaxcsp as csp
from jaxcsp.cli.console import long_integers, show, show_json
from jaxcsp.cli.problem import Problem, problem_options


@click.command()
@problem_options
def command(problem: Problem) -> None:
    """Find the exact optimum, and the heaviest solution that has it.

    The optimum is the least total cost, or the best value of the file's objective. With neither it
    is 0, and the solution is a most probable one. If the budget ends first, the exit status is 3,
    and the output has a proven bound, and the best solution found with its objective.
    """
    try:
        best = csp.best(problem.source, **problem.options)
    except csp.TooLarge as refusal:
        if refusal.bound is not None:
            known = {"optimum": None, "bound": refusal.bound, "objective": refusal.objective}
            _show(problem, known, refusal.solution)
        raise
    _show(problem, {"optimum": best.optimum}, best.solution)


def _show(problem: Problem, values: dict[str, int | None], solution: dict[str, Any] | None) -> None:
    named = solution and {problem.for_user(name): value for name, value in solution.items()}
    if problem.json:
        show_json({**values, "solution": named})
        return
    with long_integers():
        for name, number in values.items():
            if number is not None:
                show(f"{name} {number}")
        for name, value in (named or {}).items():
            show(f"{name} = {value}")
