"""Where rows go, and in what format: the options of every command that writes samples."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import click

from jaxcsp.cli.options import PATH, output_option
from jaxcsp.cli.problem import Command, Problem
from jaxcsp.errors import InputError
from jaxcsp.io.samples.writing import FORMATS, format_of, write_packed_samples, write_samples
from jaxcsp.sampling.packed import as_packed

_OPTIONS = [
    output_option,
    click.option(
        "--format", type=click.Choice(FORMATS), help="The output's format.  [default: csv]"
    ),
    click.option(
        "--package",
        type=PATH,
        metavar="FILE",
        help="memh: where to write the SystemVerilog package.  [default: OUT_pkg.sv]",
    ),
    click.option("--packed", is_flag=True, help="npz: one bit for each Boolean, in 32-bit words."),
]


def output_options(command: Command) -> Command:
    """Give a command the arguments that `Output.of` takes."""
    for option in reversed(_OPTIONS):
        option(command)
    return command


@dataclass(frozen=True)
class Output:
    problem: Problem
    path: str
    format: str
    package: str | None
    packed: bool

    @staticmethod
    def of(
        problem: Problem, output: str, format: str | None, package: str | None, packed: bool
    ) -> "Output":
        """Refuse what cannot be written, before any work is done."""
        problem.protect(output)
        usual = "npz" if packed else "jsonl" if problem.json else "csv"
        made = Output(problem, output, format or format_of(output, default=usual), package, packed)
        if packed and (made.format != "npz" or package is not None):
            raise InputError("--packed samples are written as one .npz archive: give -o OUT.npz")
        if problem.json and made.format != "jsonl":
            raise InputError(f"--json asks for JSON Lines, but the output is to be {made.format}")
        if made.is_screen and made.format == "npz":
            raise InputError("an .npz archive is not text: give -o OUT.npz")
        return made

    @property
    def is_screen(self) -> bool:
        return self.path == "-" and sys.stdout.isatty()

    def write(self, chunks: Iterable[Any]) -> None:
        """The file is opened before the first chunk is asked for, so a bad path fails at once."""
        if self.problem.own_indices:
            chunks = (self.problem.indices.renamed(chunk) for chunk in chunks)
        if self.packed:
            write_packed_samples(map(as_packed, chunks), self.path)
        else:
            write_samples(chunks, self.path, self.format, self.package)
