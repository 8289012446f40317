"""`jaxcsp solver`."""

import click

from jaxcsp.budget import Budget, reporting
from jaxcsp.cli.console import say
from jaxcsp.simulator import Dialogue
from jaxcsp.simulator.pipe import serve


@click.command()
@click.option(
    "--seed",
    type=int,
    default=0,
    metavar="S",
    help="Mixed with the simulator's own seed.  [default: 0]",
)
@click.option(
    "--stable",
    is_flag=True,
    help="Draw each object from its own generator alone, where that sends enough bits. Slower.",
)
@click.option("--memory", metavar="SIZE", help="The memory budget.  [default: 4GB]")
@click.option(
    "--effort",
    type=float,
    default=1.0,
    metavar="E",
    help="The work to spend on making one class exact: 1 is about a minute.  [default: 1]",
)
@click.option("--verbose", is_flag=True, help="Say what is compiled, and how.")
def command(seed: int, stable: bool, memory: str | None, effort: float, verbose: bool) -> None:
    """Answer Verilator's randomize() with exact samples.

    Run a simulation with VERILATOR_SOLVER="jaxcsp solver". This serves Verilator's dialogue on
    standard input and output, and is no general SMT solver.
    """

    def log(remark: str) -> None:
        if verbose:
            say(f"jaxcsp: {remark}")

    feed = Dialogue(seed, Budget.of(memory, effort), stable, log).feed
    with reporting(lambda task, fraction: None):  # The terminal is the simulator's.
        serve(feed)
