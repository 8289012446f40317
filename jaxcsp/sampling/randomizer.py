"""One sample at a time, each with its own state, as a testbench calls `randomize()`."""

import random
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from jaxcsp._util import keys
from jaxcsp.errors import InputError, shown
from jaxcsp.model import Array, Variable
from jaxcsp.model.expression import flatten
from jaxcsp.model.lists import cutter
from jaxcsp.program.single import Single
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.drawing import Drawing
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.sampling.records import Impossible

Sample = dict[str, Any]


class Randomizer:
    """Call it for a sample. One seed and one series of calls always give the same samples."""

    def __init__(self, compilation: Compilation, seed: Any) -> None:
        self._compilation, self._key = compilation, keys.as_key(seed)
        self._bits = random.Random(
            int.from_bytes(np.asarray(self._key, "<u4").tobytes(), "little")
        ).getrandbits
        self._draws: dict[tuple[str, ...], Callable[[Mapping[str, Any]], Sample | None]] = {}

    def __call__(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Sample:
        if values is not None:
            if not isinstance(values, Mapping):
                raise InputError(f"expected a mapping from names to values, not {shown(values)}")
            named = {**values, **named}
        draw = self._draws.get(names := tuple(named)) or self._draws.setdefault(
            names, self._prepared(names)
        )
        sample = draw(named)
        return self._in_general(named) if sample is None else sample

    def _in_general(self, values: Mapping[str, Any]) -> Sample:
        """For whatever the quick way cannot take, errors included."""
        drawing = Drawing.of(self._compilation, self._bits(64), 1, values)
        sample: Sample = next(drawing.whole(1).rows())
        return sample

    def _prepared(self, names: tuple[str, ...]) -> Callable[[Mapping[str, Any]], Sample | None]:
        model = self._compilation.problem.model
        if not names and not model.states:
            return partial(next, Drawing.of(self._compilation, self._key, None, None).rows())
        given = [variable for name in names for variable in flatten(model[name])]
        program = self._compilation.program_given(given)
        if (
            program is None
            or len(set(given)) < len(given)
            or any(name in model.lengths for name in names)
        ):
            return lambda _: None
        states = program.problem.model.states
        if any(
            default is None and variable not in set(given) for variable, default in states.items()
        ):
            return lambda _: None
        return _Quick(program, names, self._bits).draw


class OneAtATime:
    """Runs a program as Python source, with no array in between.

    `run(bits, inputs)` gives each scalar's code. If the next item is 0, they need to be `rescued`.
    """

    def __init__(self, program: Programmed) -> None:
        self._program, model, planned = program, program.problem.model, program.planned
        inputs = dict(zip(model.states, planned.program.inputs, strict=True))
        scalars = set(model.scalars)
        self._variables = [*model.scalars, *(x for x in program.places if x not in scalars)]
        self.run = Single(planned.program, [inputs.get(x, x) for x in self._variables]).run
        self.is_valid = len(model.scalars)

    def rescued(self, bits: Callable[[int], int], codes: list[int]) -> list[int]:
        """The stages that are sound have to be kept. Empty if the state leaves no solution."""
        program, packed = self._program, 0
        for variable, code in zip(self._variables, codes, strict=True):
            word, shift, width = program.places[variable]
            packed |= (code & (1 << width) - 1) << 32 * word + shift
        record = np.frombuffer(packed.to_bytes(4 * program.words, "little"), "<u4")[:, None]
        try:
            record = program.finished(keys.as_key(bits(64)), np.zeros(1, np.uint32), record)
        except Impossible:
            return []
        return [program.column(record, variable)[0] for variable in self._variables]


class _Quick(OneAtATime):
    """The same, from and to values by name."""

    def __init__(
        self, program: Programmed, names: Sequence[str], bits: Callable[[int], int]
    ) -> None:
        super().__init__(program)
        model, self._bits = program.problem.model, bits
        self._defaults = list(model.states.values())
        slots = {variable: at for at, variable in enumerate(model.states)}
        self._writers = [(name, _writer(model[name], slots)) for name in names]
        self._readers = [(name, _reader(model[name])) for name in program.problem.names]
        self._cut = cutter(model, program.problem.names) if model.lengths else None

    def draw(self, values: Mapping[str, Any]) -> Sample | None:
        inputs: list[Any] = self._defaults.copy()
        for name, write in self._writers:
            if not write(inputs, values[name]):
                return None
        codes = self.run(self._bits, inputs)
        if not codes[self.is_valid] and not (codes := self.rescued(self._bits, codes)):
            return None
        sample = {name: read(codes) for name, read in self._readers}
        return self._cut(sample) if self._cut else sample


def _writer(
    declared: Variable | Array, slots: Mapping[Variable, int]
) -> Callable[[list[Any], Any], bool]:
    """A function that puts a value among the inputs, if it is a plain and valid one."""
    if isinstance(declared, Array):
        writers = [_writer(part, slots) for part in declared]

        def write_each(inputs: list[Any], value: Any) -> bool:
            value = value.tolist() if isinstance(value, np.ndarray) else value
            fits = isinstance(value, list | tuple) and len(value) == len(writers)
            return fits and all(
                write(inputs, item) for write, item in zip(writers, value, strict=True)
            )

        return write_each
    slot, domain = slots[declared], declared.domain
    members = range(domain.lo, domain.hi + 1, domain.step) if len(domain.intervals) == 1 else domain
    codes = None if declared.labels is None else {x: at for at, x in enumerate(declared.labels)}

    def write(inputs: list[Any], value: Any) -> bool:
        if codes is not None:
            value = codes.get(value) if type(value) in (str, int) else None
        elif type(value) is not int and isinstance(value, bool | np.integer | np.bool_):
            value = int(value)
        inputs[slot] = value
        return type(value) is int and value in members

    return write


def _reader(declared: Variable | Array) -> Callable[[list[int]], Any]:
    if isinstance(declared, Array):
        if declared.ndim > 1 or not len(declared):
            readers = [_reader(part) for part in declared]
            return lambda codes: [read(codes) for read in readers]
        span = itemgetter(slice(declared[0].number, declared[0].number + len(declared)))
        if (labels := _labels(declared[0])) is None:
            return span
        return lambda codes: [labels[code] for code in span(codes)]
    number = declared.number
    if (own := _labels(declared)) is None:
        return itemgetter(number)
    return lambda codes: own[codes[number]]


def _labels(variable: Variable) -> Sequence[Any] | None:
    return (False, True) if variable.is_condition else variable.labels
