"""FILE and the options that commands share, as one object that reads the file and compiles it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from typing import Any

import jaxcsp as csp
from jaxcsp import formats
from jaxcsp.budget import Budget
from jaxcsp.cli.assignments import parse_assignment, parse_names
from jaxcsp.cli.options import COMPILE_OPTIONS, FILE_OPTIONS
from jaxcsp.errors import InputError
from jaxcsp.model import Model
from jaxcsp.tuning import load_weights

Command = Callable[..., None]

_READING = ("evidence", "no_projection", "data", "input_format", "encoding")
_COMPILING = ("sigma", "project", "gap", "objective_bound", "memory", "effort", "order", "path")


@dataclass
class Problem:
    """What the command line says about the problem. Options that were left out are None."""

    file: str
    json: bool = False
    given: Sequence[str] | None = None
    evidence: str | None = None
    no_projection: bool | None = None
    data: Sequence[str] | None = None
    input_format: str | None = None
    encoding: str | None = None
    sigma: float | None = None
    project: Sequence[str] | None = None
    weights: str | None = None
    gap: int | None = None
    objective_bound: int | None = None
    memory: str | None = None
    effort: float | None = None
    order: Sequence[str] | None = None
    path: str | None = None

    @cached_property
    def is_compiled(self) -> bool:
        """Whether FILE is a saved sampler, which is a zip archive."""
        if os.path.isfile(self.file):  # Looking into a pipe would use up its start.
            with suppress(OSError), open(self.file, "rb") as file:
                return file.read(4) == b"PK\x03\x04"
        return False

    @cached_property
    def source(self) -> Model | csp.Sampler:
        """What FILE holds, with the weights of --weights."""
        source = self._read()
        return source if self.weights is None else load_weights(source, self.weights)  # type: ignore[type-var]

    def _read(self) -> Model | csp.Sampler:
        Budget.of(self.memory, 1.0 if self.effort is None else self.effort)  # fail before reading
        if self.is_compiled:
            self._refuse(*_READING, *_COMPILING)
            return csp.load(self.file)
        with redirect_stdout(sys.stderr):  # What a Python file prints is not our result.
            return formats.read(
                self.file,
                format=self.input_format,
                evidence=self.evidence,
                projection=not self.no_projection,
                data=self.data,
                encoding=self.encoding,
            )

    @property
    def model(self) -> Model:
        """The variables and rules, whether or not FILE is compiled."""
        return self.source if isinstance(self.source, Model) else self.source.model

    @cached_property
    def options(self) -> dict[str, Any]:
        """The options that were given, as keyword arguments of `csp.compile`."""
        options = {name: getattr(self, name) for name in (*_COMPILING, "given")}
        options = {name: value for name, value in options.items() if value is not None}
        for name in options.keys() & {"project", "order"}:
            options[name] = parse_names(self.model, options[name])
        if self.given:
            options["given"] = parse_assignment(self.model, self.given)
        return options

    def compile(self) -> csp.Sampler:
        """The exact sampler: compiled now, or loaded."""
        if isinstance(self.source, Model):
            return csp.compile(self.source, **self.options)
        self._refuse("given")
        return self.source

    def protect(self, output: str, *others: str | None) -> None:
        """Refuse to write over a file that the problem is read from, or one of `others`."""
        for file in filter(
            None, [self.file, self.evidence, self.weights, *(self.data or ()), *others]
        ):
            if os.path.isfile(file) and os.path.isfile(output) and os.path.samefile(file, output):
                raise InputError("this is an input, so it cannot be the output too", output)

    def _refuse(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                option = "--" + name.replace("_", "-")
                cause = f"it is compiled already, and {option} needs the problem file"
                raise InputError(cause, self.file)


def problem_options(command: Command) -> Command:
    """Give a command FILE and all the common options, as a `Problem` in its first argument."""
    return _with_problem(command, FILE_OPTIONS + COMPILE_OPTIONS)


def file_options(command: Command) -> Command:
    """Like `problem_options`, for a command that compiles nothing."""
    return _with_problem(command, FILE_OPTIONS)


def _with_problem(command: Command, options: Sequence[Callable[[Command], Command]]) -> Command:
    @wraps(command)
    def run(**arguments: Any) -> None:
        ours = {f.name: arguments.pop(f.name) for f in fields(Problem) if f.name in arguments}
        command(Problem(**{k: v for k, v in ours.items() if v != ()}), **arguments)

    for option in reversed(options):
        option(run)
    return run
