"""FILE and the options that commands share, as one object that reads the file and compiles it."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any

import click
import numpy as np

import jaxcsp as csp
from jaxcsp.budget import Budget
from jaxcsp.cli.assignments import cells_in, parse_assignment, parse_definitions, parse_names
from jaxcsp.cli.console import say, verbosely
from jaxcsp.cli.options import COMPILE_OPTIONS, FILE_OPTIONS, data_argument
from jaxcsp.errors import InputError, Unsatisfiable
from jaxcsp.io import formats
from jaxcsp.io import samples as sample_files
from jaxcsp.io.formats import detect
from jaxcsp.io.samples.indices import OwnIndices
from jaxcsp.model import Model

if TYPE_CHECKING:
    from jaxcsp.io.samples.reading import Batch

Command = Callable[..., None]

_READING = ("evidence", "no_projection", "data", "define", "input_format", "encoding")
_SYSTEMVERILOG = ("top", "include", "file_list", "inline")
_GIVEN = re.compile(r"(?<=^given ).*?(?= = )")
_COMPILING = (
    "sigma",
    "project",
    "gap",
    "objective_bound",
    "memory",
    "device_memory",
    "effort",
    "order",
    "path",
)


@dataclass
class Problem:
    """What the command line says about the problem. Options that were left out are None."""

    file: str
    json: bool = False
    given: Sequence[str] | None = None
    evidence: str | None = None
    no_projection: bool | None = None
    data: Sequence[str] | None = None
    define: Sequence[str] | None = None
    top: str | None = None
    include: Sequence[str] | None = None
    sources: Sequence[str] | None = None
    file_list: Sequence[str] | None = None
    inline: Sequence[str] | None = None
    own_indices: bool = False
    input_format: str | None = None
    encoding: str | None = None
    sigma: float | None = None
    project: Sequence[str] | None = None
    weights: str | None = None
    gap: int | None = None
    objective_bound: int | None = None
    memory: str | None = None
    device_memory: str | None = None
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
        return source if self.weights is None else csp.tuning.load_weights(source, self.weights)  # type: ignore[type-var]

    def _read(self) -> Model | csp.Sampler:
        effort = 1.0 if self.effort is None else self.effort
        Budget.of(self.memory, effort, self.device_memory)  # fail before reading
        if self.is_compiled:
            self._refuse(*_READING, *_SYSTEMVERILOG, *_COMPILING)
            if self.sources:
                raise InputError("it is compiled already, and takes no further sources", self.file)
            return csp.load(self.file)
        with redirect_stdout(sys.stderr):  # What a Python file prints is not our result.
            return formats.read(
                self.file,
                format=self.input_format,
                evidence=self.evidence,
                projection=not self.no_projection,
                data=self.data,
                define=parse_definitions(self.define or (), macros=self._may_have_macros),
                encoding=self.encoding,
                top=self.top,
                include=self.include,
                sources=self.sources,
                file_lists=self.file_list,
                inline=self.inline,
                state=self._state if self._may_have_macros else None,
            )

    @property
    def _state(self) -> dict[str, str]:
        """A SystemVerilog class is shaped by what --given says of its members."""
        pairs = (setting.partition("=") for setting in self.given or ())
        values = {name.strip(): text for name, divider, text in pairs if divider}
        # The reader counts cells from 0.
        return {k: text for k, text in values.items() if not (self.own_indices and "[" in k)}

    def _is_read(self, setting: str) -> bool:
        """Whether it sets a member that is no variable, which only the reader has a use for."""
        name = setting.partition("=")[0].strip()
        is_class = self._may_have_macros and not self.is_compiled
        return is_class and name in self._state and name not in self.model

    @property
    def _may_have_macros(self) -> bool:
        named = _is_systemverilog(self.file, self.input_format)
        return named or any(getattr(self, name) for name in _SYSTEMVERILOG)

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
            names = parse_names(self.as_named, options[name])
            self._remark_on(names)
            options[name] = [self.from_user(each) for each in names]
        if self.given:
            options["given"] = self.assignment([x for x in self.given if not self._is_read(x)])
        return options

    @cached_property
    def indices(self) -> OwnIndices:
        return OwnIndices(self.model)

    @property
    def as_named(self) -> Model:
        """The variables under the names that the user types and reads."""
        return self.indices.view if self.own_indices else self.model

    def from_user(self, name: str) -> str:
        """The model's name for one that the user typed."""
        if self.own_indices and name.partition("[")[0] in self.model.own_indices:
            _ = self.as_named[name]  # A miss must not pass for a cell that is counted from 0.
            return self.indices.plain(name)
        return name

    def for_user(self, name: str) -> str:
        return self.indices.own(name) if self.own_indices else name

    def assignment(self, settings: Sequence[str]) -> dict[str, Any]:
        """The values that some NAME=VALUE texts set, by the model's names."""
        values = parse_assignment(self.as_named, settings)
        self._remark_on(cells_in(self.as_named, settings))
        return {self.from_user(name): value for name, value in values.items()}

    def event(self, text: str) -> str:
        """NAME or NAME=VALUE, with the model's name for the user's."""
        name, sign, value = text.partition("=")
        self._remark_on([name])
        return self.from_user(name) + sign + value

    def rows_in(self, path: str) -> dict[str, Any]:
        """All the assignments in a file, as one batch."""
        batches = list(self.samples_in(path))
        names = batches[0] if batches else ()
        return {name: np.concatenate([batch[name] for batch in batches]) for name in names}

    def samples_in(self, path: str) -> Iterator[Batch]:
        """The assignments in a file, by the model's names."""
        for batch in sample_files.read_samples(path, self.as_named):
            yield {self.from_user(name): column for name, column in batch.items()}

    def _remark_on(self, names: Sequence[str]) -> None:
        cells = [] if self.own_indices else [name for name in names if "[" in name]
        meant = [f"{x} is the file's {own}" for x in cells if (own := self.indices.own(x)) != x]
        if meant:
            listed = ", ".join(meant[:5]) + ", and so on" * (len(meant) > 5)
            say(f"notice: cells count from 0, so {listed}. --own-indices uses the file's indices")

    def compile(self, count: bool = True) -> csp.Sampler:
        """The exact sampler: compiled now, or loaded."""
        if isinstance(self.source, Model):
            return csp.compile(self.source, count=count, **self.options)
        self._refuse("given")
        return self.source

    def conditioned(self) -> tuple[csp.Sampler, dict[str, Any]]:
        """The exact sampler, and the values of --given if it was compiled without them."""
        if isinstance(self.source, Model):
            return self.compile(count=False), {}
        return self.source, self.options.get("given", {})

    def protect(self, output: str, *others: str | None) -> None:
        """Refuse to write over a file that the problem is read from, or one of `others`."""
        more = [*(self.data or ()), *(self.sources or ()), *(self.file_list or ())]
        for file in filter(None, [self.file, self.evidence, self.weights, *more, *others]):
            if os.path.isfile(file) and os.path.isfile(output) and os.path.samefile(file, output):
                raise InputError("this is an input, so it cannot be the output too", output)

    def _refuse(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                option = "--" + name.replace("_", "-").replace("inline", "with")
                cause = f"it is compiled already, and {option} needs the problem file"
                raise InputError(cause, self.file)


def problem_options(command: Command) -> Command:
    """Give a command FILE and all the common options, as a `Problem` in its first argument."""
    return _with_problem(verbosely(command), FILE_OPTIONS + COMPILE_OPTIONS)


def file_options(command: Command) -> Command:
    """Like `problem_options`, for a command that compiles nothing."""
    return _with_problem(command, FILE_OPTIONS)


def _with_problem(command: Command, options: Sequence[Callable[[Command], Command]]) -> Command:
    @wraps(command)
    def run(**arguments: Any) -> None:
        ours = {f.name: arguments.pop(f.name) for f in fields(Problem) if f.name in arguments}
        if own_list is None:
            more = arguments.pop("more_files")
        else:
            more, arguments[own_list] = _leading_data(arguments[own_list])
        # MiniZinc takes its files in any order.
        files = [ours["file"], *more]
        first = next((at for at, file in enumerate(files) if file.lower().endswith(".mzn")), 0)
        ours["file"] = files.pop(first)
        is_class = _is_systemverilog(ours["file"], ours["input_format"])
        ours["sources"] = tuple(x for x in files if is_class or _is_systemverilog(x))
        ours["data"] = (*(x for x in files if x not in ours["sources"]), *ours["data"])
        problem = Problem(**{k: v for k, v in ours.items() if v != ()})
        try:
            command(problem, **arguments)
        except Unsatisfiable as error:
            core = [_GIVEN.sub(lambda cell: problem.for_user(cell[0]), x) for x in error.core]
            raise Unsatisfiable(core, error.reason) from None

    # A command can have only one list of arguments. If it has its own, more files may lead it.
    declared = getattr(command, "__click_params__", ())
    own_list = next((x.name for x in declared if isinstance(x, click.Argument)), None)
    if own_list is None:
        data_argument(run)
    for option in reversed(options):
        option(run)
    return run


def _is_systemverilog(file: str, format: str | None = None) -> bool:
    if format is None and file.lower().endswith(".f"):
        return True
    return (
        detect.by_extension(file) if format is None else detect.named(format)
    ) == "systemverilog"


def _leading_data(arguments: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """A .json file at the very end may be one of samples."""
    for at, text in enumerate(arguments):
        ending = re.search(r"\.(dzn|mzn|json|s?vh?)(\.(gz|xz|bz2))?$", text.lower())
        if not ending or (ending[1] == "json" and at == len(arguments) - 1):
            return arguments[:at], arguments[at:]
    return arguments, ()
