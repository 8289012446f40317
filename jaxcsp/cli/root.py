"""The command itself, and the exit status that each kind of error stands for."""

from enum import IntEnum
from typing import Any

import click

from jaxcsp.cli.console import narrating, say
from jaxcsp.cli.discovery import Discovered
from jaxcsp.errors import Error, TooLarge, Unsatisfiable


class Status(IntEnum):
    NO_SOLUTION = 1
    BROKEN_RULE = 1
    FAILED_CHECK = 1
    BAD_INPUT = 2
    OVER_BUDGET = 3
    OUR_FAULT = 70
    CLOSED_PIPE = 141  # what a shell reports for SIGPIPE


class _Root(Discovered):
    def invoke(self, ctx: click.Context) -> Any:
        cause: object
        try:
            with narrating():
                return super().invoke(ctx)
        except BrokenPipeError:
            ctx.exit(Status.CLOSED_PIPE)
        except Unsatisfiable as error:
            cause, status = error, Status.NO_SOLUTION
        except TooLarge as error:
            cause, status = error, Status.OVER_BUDGET
        except MemoryError:
            cause, status = "the machine ran out of memory. Try: lower --memory", Status.OVER_BUDGET
        except (Error, OSError) as error:
            cause, status = error, Status.BAD_INPUT
        say(f"error: {cause}")
        ctx.exit(status)


@click.group(
    "jaxcsp",
    cls=_Root,
    package="jaxcsp.cli.commands",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done; 1 no solution, a broken rule, a missed target or a failed check;"
    " 2 bad input; 3 over the budget.",
)
@click.version_option(package_name="jaxcsp")
def root() -> None:
    """Count the solutions of a constraint model, and draw them uniformly or by weight.

    A command's FILE is a problem file (DIMACS, WCNF, NNF, WCSP, UAI, BIF, XCSP, FlatZinc,
    MiniZinc, SystemVerilog, SMT-LIB, UVL, FeatureIDE or CSV), a Python file that defines `model`,
    or a compiled sampler. "-" is standard input.
    """
