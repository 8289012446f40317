"""`jaxcsp plan`."""

import click

import jaxcsp as csp
from jaxcsp.cli.console import show, show_json
from jaxcsp.cli.problem import Problem, problem_options


@click.command()
@problem_options
def command(problem: Problem) -> None:
    """Show what exact work would take, without doing it."""
    plan = csp.plan(problem.source, **problem.options)
    if problem.json:
        show_json(plan.as_dict())
    else:
        show(str(plan))
