"""Integral members and their arrays, declared in a model."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyslang.ast import RandMode

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.evaluation.calls import STATE, Calls
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Unpacked,
    Unsupported,
    Value,
    Vector,
    indices,
    labels,
    leaves,
)
from jaxcsp.io.formats.systemverilog.given import scalar
from jaxcsp.model import Domain, Expr, Model, Variable
from jaxcsp.model.evaluate import substituted
from jaxcsp.model.expression import flatten, variables_of

Guard = tuple[Expr, ...]
"""Conditions that all hold."""


def guard_with(guard: Guard, *tests: Truth) -> Guard | None:
    """A stricter guard, or None if it cannot hold."""
    if any(test is False for test in tests):
        return None
    return (*guard, *(test for test in tests if isinstance(test, Expr)))


@dataclass
class Findings:
    """What one reading of a class learns for the next. The keys are names in the model."""

    shapes: dict[str, int | None] = field(default_factory=dict)
    """The most cells of each array with a random size; None if its size stays as it was made."""
    ranges: dict[str, tuple[int, int, str]] = field(default_factory=dict)
    """The least and greatest code of state that the model was shaped by, and the reason."""
    objects: set[str] = field(default_factory=set)
    """Null handles that a constraint reads through."""
    firm: set[str] = field(default_factory=set)
    """Soft constraints that an array's bound rests on."""


class ReadAgain(Exception):
    """The findings have changed."""


class Variables(Calls):
    def __init__(self, design: Design, findings: Findings, given: Mapping[str, Any]) -> None:
        super().__init__(design)
        self.model, self.findings, self._given = Model(), findings, given
        self.cyclic: list[Variable] = []

    def number(self, value: Integer, what: str) -> int:
        """State will do, and then keeps the value that it has."""
        if not isinstance(value, Expr):
            return int(value)
        variables = variables_of(value)
        for variable in variables:
            if variable not in self.model.states:
                raise Unsupported(f"{what} depends on {variable}, which is random")
            if self.model.states[variable] is None:
                raise Unsupported(
                    f"{what} depends on {variable}, whose value is not known: give it"
                )
        codes = {variable: self.model.states[variable] or 0 for variable in variables}
        if all(variable.lo == variable.hi for variable in variables):
            return int(substituted(value, codes).data)
        self.findings.ranges |= {x.name: (k, k, f"{what} depends on it") for x, k in codes.items()}
        raise ReadAgain

    def _block(
        self, name: str, kind: Any, value: Value, mode: Any, guard: Guard, length: Expr | None
    ) -> Value:
        """One variable or array of the model. Along each axis, the least index comes first."""
        axes: list[range] = []
        while kind.isUnpackedArray:
            is_fixed = kind.hasFixedRange
            own = indices(Unpacked(()), kind) if is_fixed else []
            step = -1 if is_fixed and own[0] > own[-1] else 1  # type: ignore[operator]
            size = len(value.items) if isinstance(value, Unpacked) else 0
            axes.append(range(int(own[0]), int(own[-1]) + step, step) if is_fixed else range(size))
            kind = kind.arrayElementType
        flips = tuple(slice(None, None, axis.step) for axis in axes)
        current = [known_number(item) for item, _ in leaves(value)]
        named = labels(kind) if kind.isEnum else {}
        if mode == STATE and not set(current) <= {None, *named.values()}:
            named = {}  # Such as an enum without a label for 0, before it is first set.
        limits.check(len(self.model.scalars) + len(current), limits.VARIABLES, "variables")
        options: dict[str, Any] = {"shape": [len(axis) for axis in axes] or None, "length": length}
        with self.model.when(list(guard)) if guard and mode != STATE else nullcontext():
            if named:
                codes = list(named.values())
                declared = self.model.enum(name, named, codes=codes, width=kind.bitWidth, **options)
            else:
                declared = self.model.bits(name, kind.bitWidth, kind.isSigned, **options)
        if any(axis and min(axis) for axis in axes):
            self.model.own_indices[name] = [axis[:: axis.step] for axis in axes]
        cells = np.asarray(declared, object)[flips] if axes else [declared]
        words = []
        for variable, number in zip(flatten(cells), current, strict=True):
            if mode == STATE:
                self._make_state(
                    variable, codes.index(number) if named and number is not None else number
                )
            elif variable.name in self._given:
                self._hold(variable)
            elif mode == RandMode.RandC:
                self.cyclic.append(variable)
            code = variable.lo if variable.lo == variable.hi and mode == STATE else variable
            words.append(
                Vector(bv.select(code, codes) if named else code, kind.bitWidth, kind.isSigned)
            )
        return _nested(words, [len(axis) for axis in axes], length)

    def _hold(self, variable: Variable) -> None:
        """A part of a random array has been given a value."""
        given = scalar(self._given[variable.name], variable.labels or (), variable.name)
        exists = (bv.less(at, length.stated) for length, at in variable.cells)
        holds = bv.both(*exists, bv.equal(variable, variable.code(given)))
        self.model.require(bv.expression(holds), name=f"given {variable.name} = {given}")

    def _make_state(self, variable: Variable, code: int | None) -> None:
        if variable.name in self._given and variable.name != variable.key:
            given = scalar(self._given[variable.name], variable.labels or (), variable.name)
            code = variable.code(given)
        if variable.name in self.findings.ranges:
            lo, hi, reason = self.findings.ranges[variable.name]
            variable.confine(
                Domain(((lo, hi),)),
                f"{reason}, so read the class again with state={{{variable.name!r}: ...}}",
            )
        labelled = variable.labels is not None and code is not None
        self.model.state(variable, variable.labels[code] if labelled else code)  # type: ignore[index]


def known_number(value: Value) -> int | None:
    is_known = isinstance(value, Vector) and value.is_plain and not isinstance(value.value, Expr)
    return int(value.value) if is_known else None  # type: ignore[union-attr]


def _nested(words: list[Vector], shape: list[int], length: Expr | None = None) -> Value:
    if not shape:
        return words[0]
    step = len(words) // max(shape[0], 1)
    rows = (_nested(words[at * step : (at + 1) * step], shape[1:]) for at in range(shape[0]))
    return Unpacked(tuple(rows), length)
