"""`jaxcsp sample`."""

from collections.abc import Iterator
from typing import Any

import click

import jaxcsp as csp
from jaxcsp.api.methods import METHODS
from jaxcsp.budget import report
from jaxcsp.cli.console import progress, say
from jaxcsp.cli.options import random_seed_option
from jaxcsp.cli.output import Output, output_options
from jaxcsp.cli.problem import Command, Problem, problem_options

_METHOD_OPTIONS: dict[str, tuple[Any, str]] = {
    "ibound": (int, "auto, rejection, minibucket, *ijgp: the most variables in a mini-bucket."),
    "operator": (str, "rejection, minibucket: weighted, max, sum or mean."),
    "iterations": (int, "rejection, minibucket: tightening passes. *ijgp: rounds of messages."),
    "resample": (int, "minibucket: pick each sample by weight from so many."),
    "k": (int, "*ijgp: propagate again after so many choices."),
    "eta": (int, "interval-ijgp: intervals in a domain."),
    "zeta": (int, "interval-ijgp: values that stand for an interval."),
    "kappa": (int, "tables: stop when fewer solutions are left."),
    "v": (int, "tables: variables in a table."),
    "p": (float, "tables: the chance of allowing a row. walk: the chance of a WalkSAT move."),
    "pick": (str, "search: the next variable, random or smallest."),
    "chains": (int, "gibbs, walk: how many run at once."),
    "burn_in": (int, "gibbs, walk: sweeps before a sample is taken."),
    "thin": (int, "gibbs: sweeps between one chain's samples."),
    "rungs": (int, "gibbs: temperatures in each chain."),
    "noise": (float, "walk: the chance that a WalkSAT move is random."),
    "temperature": (float, "walk: that of the annealing moves."),
}
"""The library has their defaults and checks their values."""


def _method_options(command: Command) -> Command:
    for name, (kind, text) in reversed(_METHOD_OPTIONS.items()):
        metavar = {int: "N", float: "X", str: "NAME"}[kind]
        click.option("--" + name.replace("_", "-"), type=kind, metavar=metavar, help=text)(command)
    return command


@click.command()
@click.option(
    "-n", type=click.IntRange(0), default=1, metavar="N", help="How many samples.  [default: 1]"
)
@random_seed_option
@output_options
@click.option("--distinct", is_flag=True, help="Draw no solution twice.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    metavar="M",
    help=f"One of {', '.join(METHODS)}.  [default: auto]",
)
@_method_options
@problem_options
def command(
    problem: Problem,
    n: int,
    seed: int,
    output: str,
    format: str | None,
    package: str | None,
    **drawing: Any,
) -> None:
    """Draw solutions at random.

    The seed, the method and its guarantee go to standard error. "exact" means independent draws
    from exactly the model's distribution. "cyclic" means that randc variables cycle, and that the
    rest is exact given them.
    """
    out = Output.of(problem, output, format, package, drawing["packed"])
    drawing = {name: value for name, value in drawing.items() if value is not None}
    out.write(_chunks(problem, seed, n, drawing, out.is_screen))


def _chunks(
    problem: Problem, seed: int, n: int, drawing: dict[str, Any], on_screen: bool
) -> Iterator[Any]:
    """Nothing happens until the first chunk is asked for, so a bad output path fails at once."""
    source, options = problem.source, problem.options
    say(f"seed: {seed}")
    announced, done = None, 0
    for chunk in csp.sample_chunks(source, seed, n, **drawing, **options):
        if (chunk.method, chunk.guarantee) != announced:
            announced = chunk.method, chunk.guarantee
            say(f"method: {chunk.method}; guarantee: {chunk.guarantee}")
        done += chunk.n
        report("sampling", done / max(n, 1))
        if on_screen:
            progress.clear()
        if done == n and "acceptance_rate" in chunk.info:
            say("i-bound: {ibound}; acceptance rate: {acceptance_rate:.3g}".format(**chunk.info))
        yield chunk
