"""Declaring variables, and the blocks that they and the rules stand in."""

import os
import sys
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from jaxcsp.errors import InputError, shown
from jaxcsp.model import functions
from jaxcsp.model.cells import Cells, beyond, merged, unsettled
from jaxcsp.model.definition import Definition
from jaxcsp.model.domain import Domain, as_integer
from jaxcsp.model.encoding import MAX_WIDTH, Encoding
from jaxcsp.model.evaluate import substituted
from jaxcsp.model.expression import (
    Expr,
    Labels,
    Variable,
    as_array,
    bare,
    condition,
    conjunction,
    flatten,
    narrow,
    negation,
    number,
    variables_of,
)
from jaxcsp.model.labels import ZincLabels
from jaxcsp.model.lengths import Length, held, skipped
from jaxcsp.model.lists import padded
from jaxcsp.model.statements import Rule

Shape = int | Sequence[int] | None

_BIT = Domain(((0, 1),))
_MISSING = " does not exist"


class Declarations(Definition):
    """The part of `Model` that declares variables."""

    def __init__(self) -> None:
        super().__init__()
        self._identity = object()
        self._prefix = ""
        self._guard: Expr | None = None
        self._known: Cells = ()  # the cells that exist wherever the guard holds
        self._exists: dict[Expr, Expr] = {}
        self._shared_lengths: dict[Expr, list[Length]] = {}

    def boolean(self, name: str, shape: Shape = None, length: Any = None) -> Any:
        """Declare a truth value, or an array of them.

        >>> import jaxcsp as csp
        >>> csp.Model().boolean("hit", shape=2)[1]
        hit[1]
        """
        return self._declare(name, _BIT, shape, length, truth=True)

    def integer(self, name: str, values: Any, shape: Shape = None, length: Any = None) -> Any:
        """Declare an integer. `values` is a range of any length, or integers and ranges.

        >>> import jaxcsp as csp
        >>> csp.Model().integer("size", [1, 2, 4, range(8, 2**64)]).domain.size
        18446744073709551611
        """
        return self._declare(name, domain_of(name, values), shape, length)

    def integers(
        self, name: str, domains: Iterable[Any], shape: Shape = None, length: Any = None
    ) -> Any:
        """Declare an array of integers, each with its own values, given in row-major order.

        >>> import jaxcsp as csp
        >>> [x.domain.size for x in csp.Model().integers("x", [range(2), range(5)])]
        [2, 5]
        """
        each = [domain_of(name, values) for values in domains]
        return self._declare(name, each, len(each) if shape is None else shape, length)

    def enum(
        self,
        name: str,
        values: Iterable[Hashable],
        shape: Shape = None,
        length: Any = None,
        *,
        codes: Iterable[int] | None = None,
        width: int | None = None,
    ) -> Any:
        """Declare a variable that takes one of some labels.

        `codes` has a distinct number for each label, and `width` is the bits that hold one, as in
        a SystemVerilog enum. A negative code makes them signed. They are kept as the variable's
        `encoding`, for memh files alone: rules and samples still go by the labels.

        >>> import jaxcsp as csp
        >>> csp.Model().enum("op", ["load", "store"]) == "load"
        (op == 'load')
        >>> csp.Model().enum("op", ["load", "store"], codes=[0x03, 0x23], width=7).encoding
        Encoding(codes=(3, 35), width=7)
        """
        labels = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
        if isinstance(values, str) or len(set(labels)) < len(labels):
            raise InputError(f"{name} needs a list of distinct values, not {shown(values)}")
        if isinstance(values, set | frozenset):  # whose order changes with PYTHONHASHSEED
            labels = tuple(sorted(labels, key=repr))
        if isinstance(values, ZincLabels):
            labels = values
        domain, encoding = domain_of(name, range(len(labels))), None
        if codes is not None or width is not None:
            encoding = Encoding.of(name, len(labels), codes, width)
        declared = self._declare(name, domain, shape, length, labels=labels)
        for variable in flatten(declared):
            variable.encoding = encoding
        return declared

    def bits(
        self, name: str, width: int, signed: bool = False, shape: Shape = None, length: Any = None
    ) -> Any:
        """Declare a word, in two's complement if `signed`.

        Like every kind of variable it takes `length`, an expression that says how many cells of
        the array exist. `shape` is then the most that there can be.

        >>> import jaxcsp as csp
        >>> csp.Model().bits("offset", 12, signed=True).lo
        -2048
        >>> m = csp.Model()
        >>> m.require(m.bits("data", 2, shape=3, length=m.integer("n", range(4))) != 0)
        >>> csp.compile(m).count == 1 + 3 + 3**2 + 3**3
        True
        """
        width = as_integer(width, f"the width of {name}")
        if not 1 <= width <= MAX_WIDTH:
            raise InputError(f"the width of {name} must be from 1 to {MAX_WIDTH}, not {width}")
        lo = -(1 << width - 1) if signed else 0
        return self._declare(
            name, Domain(((lo, lo + (1 << width) - 1),)), shape, length, width=width
        )

    def _declare(
        self,
        name: str,
        domains: Domain | list[Domain],
        shape: Shape,
        length: Any,
        truth: bool = False,
        labels: Labels | None = None,
        width: int | None = None,
    ) -> Any:
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be some text, not {shown(name)}")
        key = self._prefix + name
        axes = () if shape is None else tuple(as_integer(n, "a shape") for n in flatten(shape))
        if min(axes, default=0) < 0:
            raise InputError(f"the shape of {key} cannot be negative, as {axes} is")
        names = [key]
        for size in axes:
            names = [f"{name}[{i}]" for name in names for i in range(size)]
        for taken in (key, *names):
            if taken in self.variables or taken in self._named:
                raise InputError(f"the name {taken!r} is declared twice")
        each = [domains] * len(names) if isinstance(domains, Domain) else domains
        if len(each) != len(names):
            raise InputError(f"{key} has {len(names)} elements, but {len(each)} domains")
        dynamic = None if length is None else self._length(key, length, axes)
        scalars = []
        for scalar_name, domain in zip(names, each, strict=True):
            variable = Variable(self._identity, len(self.scalars), key, scalar_name, domain)
            variable.is_condition, variable.labels, variable.width = truth, labels, width
            self.scalars.append(variable)
            self._named[scalar_name] = variable
            scalars.append(variable)
        declared = self.variables[key] = as_array(scalars, axes) if axes else scalars[0]
        if dynamic is not None:
            self.lengths[key] = dynamic
            for variable in dynamic.mark(np.asarray(declared)):
                self._rest(variable, dynamic.guard(variable.cells[0][1]))
        elif self._guard is not None:
            for variable in scalars:
                self._exists[variable] = self._guard
                self._rest(variable, self._guard)
        return declared

    def _rest(self, variable: Variable, exists: Expr) -> None:
        """Leave a variable one value where it does not exist, so that it adds no solutions."""
        rests = bare("inside", [variable], _only(variable.resting))
        self.rules.append(Rule(narrow(bare("or", [exists, rests]), ()), variable.name + _MISSING))

    def _length(self, key: str, length: Any, axes: tuple[int, ...]) -> Length:
        if not axes:
            raise InputError(f"{key} has a length, so it needs shape=: the most cells it can have")
        if not isinstance(length, Expr):
            length = as_integer(length, f"the length of {key}, unless it is an expression,")
        stated = self._own(number(length))
        if stated.op == "constant" and not 0 <= stated.data <= axes[0]:
            raise InputError(f"the length of {key} must be from 0 to {axes[0]}, not {stated}")
        if stated.lo < 0 or stated.hi > axes[0] or stated.defined is not None:
            self._impose(stated.inside(range(axes[0] + 1)), f"length of {key}")
        known = self._shared_lengths.setdefault(stated, [])
        if not any(each.block is self._guard for each in known):
            is_own = isinstance(stated, Variable) and self._exists.get(stated) is self._guard
            known.append(Length(stated, self._guard, is_own and stated.resting == 0))
        return next(each for each in known if each.block is self._guard)

    def state(self, variables: Any, default: Any = None) -> None:
        """Make a variable, or an array, one that the caller sets and that is not drawn.

        Its value is known before preferences are decided and stages are drawn.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> top = m.bits("top", 32)
        >>> m.state(top, default=4096)
        >>> m.require(m.bits("address", 32) < top)
        >>> csp.compile(m, given={"top": 64}).count
        64
        """
        scalars = list(flatten(variables))
        for variable in scalars:
            if not isinstance(variable, Variable):
                hint = f"; write m[{variable!r}]" if isinstance(variable, str) else ""
                raise InputError(f"state is a variable, and {shown(variable)} is not one{hint}")
            if self._own(variable) in self._exists:
                raise InputError(f"{variable} cannot be state: declare it outside `when`")
            if variable in self.states:
                raise InputError(f"{variable} is state already")
        for key in dict.fromkeys(v.key for v in scalars if v.key in self.lengths):
            if variables is not self.variables[key]:
                raise InputError(f"{key} has a length, so it can be state only whole and by itself")
            self.states |= self._dynamic_state(key, default)
            return
        self.states |= _defaults(scalars, np.shape(np.asarray(variables, object)), default)

    def _dynamic_state(self, key: str, default: Any) -> dict[Variable, int | None]:
        """The caller sets the list, and with it the length."""
        length, cells = self.lengths[key].value, list(flatten(self.variables[key]))
        drawn = [variable for variable in variables_of(length) if variable not in self.states]
        if drawn and (length is not drawn[0] or length.cells or length in self._exists):
            raise InputError(f"{key} can be state only if {drawn[0]}, which its length needs, is")
        if default is None:
            return dict.fromkeys([*drawn, *cells])
        others = {v: code for v in variables_of(length) if (code := self.states.get(v)) is not None}
        stated = {
            v.name: code if v.labels is None else v.labels[code] for v, code in others.items()
        }
        values = padded(self, {**stated, key: default})
        columns = self.columns({name: [value] for name, value in values.items()})
        return {v: _checked(v, int(column[0])) for v, column in columns.items()}

    @contextmanager
    def when(self, test: Any) -> Iterator[None]:
        """Apply the block only if `test` holds. Otherwise its variables add no solutions.

        A variable that does not exist reads as 0, or as its first value if it cannot be 0.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> with m.when(m.boolean("burst")):
        ...     length = m.integer("length", range(1, 9))
        >>> csp.compile(m).count
        9
        """
        outer, known = self._guard, self._known
        whole = self._own(condition(test) if isinstance(test, Expr) else functions.all(test))
        inner = held(whole)
        self._guard = inner if outer is None else conjunction([outer, inner])
        self._known = merged([known, whole.cells])
        try:
            yield
        finally:
            self._guard, self._known = outer, known

    @contextmanager
    def scope(self, name: str) -> Iterator[None]:
        """Put `name.` before every name in the block, so that a building block can be reused.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> with m.scope("rs1"):
        ...     m.integer("index", range(32))
        rs1.index
        """
        outer = self._prefix
        self._prefix = f"{outer}{name}."
        try:
            yield
        finally:
            self._prefix = outer

    def _own(self, expr: Any) -> Any:
        if not isinstance(expr, Expr):
            raise InputError(f"expected a variable or an expression, not {shown(expr)}")
        if expr.owner is not None and expr.owner is not self._identity:
            raise InputError(f"{expr} belongs to another model")
        return expr

    def _impose(self, rule: Any, name: str) -> None:
        self.rules.append(Rule(self._guarded(rule), name))

    def _guarded(self, rule: Any) -> Expr:
        """A rule that is skipped outside its block, and for cells that are missing."""
        tests, guard = [self._own(condition(item)) for item in flatten(rule)], self._guard
        if guard is None:
            return conjunction([skipped(test) for test in tests])
        cells = (unsettled(beyond(test.cells, self._known), guard) for test in tests)
        needed = list(zip(tests, cells, strict=True))
        whole = conjunction([skipped(test, beyond(test.cells, own)) for test, own in needed])
        # The cells of an array that was declared in this block exist only where it applies.
        if tests and all(any(length.block is guard for length, _ in own) for _, own in needed):
            return whole
        return narrow(bare("or", [negation(guard), whole]), ())

    def _rule_name(self, name: str | None) -> str:
        if name is None:
            frame = sys._getframe(1)
            while frame.f_back and frame.f_globals.get("__package__") == __package__:
                frame = frame.f_back
            return f"{os.path.basename(frame.f_code.co_filename)}:{frame.f_lineno}"
        return self._prefix + name

    def _is_structural(self, name: str) -> bool:
        """Whether a rule is one that a declaration made."""
        is_length = (
            name.startswith("length of ") and name.removeprefix("length of ") in self.lengths
        )
        return is_length or is_resting_rule(self, name)


def is_resting_rule(model: Definition, name: str) -> bool:
    """Whether a rule is one that leaves a variable one value where it does not exist."""
    return name.endswith(_MISSING) and name.removesuffix(_MISSING) in model


def existence(model: Definition) -> dict[Variable, Expr]:
    """For each variable of a `when` block or a dynamic array, where it exists."""
    found = {}
    for rule in model.rules:
        if is_resting_rule(model, rule.name):
            variable = model[rule.name.removesuffix(_MISSING)]
            # The rule allows any other value just where the variable exists.
            found[variable] = substituted(rule.condition, {variable: variable.resting + 1})
    return found


def domain_of(name: str, values: Any) -> Domain:
    try:
        domain = Domain.of(values)
    except InputError as error:
        raise InputError(f"in {name}, {error.cause}") from None
    if not domain.intervals:
        raise InputError(f"{name} has an empty domain")
    return domain


@lru_cache(maxsize=64)
def _only(value: int) -> Domain:
    return Domain(((value, value),))


def _defaults(
    scalars: list[Variable], shape: tuple[int, ...], default: Any
) -> dict[Variable, int | None]:
    if default is None:
        return dict.fromkeys(scalars)
    if not isinstance(default, list | np.ndarray) and (
        not isinstance(default, tuple | range) or (scalars and scalars[0].labels is not None)
    ):
        return {variable: _checked(variable, variable.code(default)) for variable in scalars}
    values = np.asarray(default, object)
    if values.shape != shape:
        raise InputError(f"the default needs the shape {shape}, not {values.shape}")
    return {v: _checked(v, v.code(value)) for v, value in zip(scalars, values.flat, strict=True)}


def _checked(variable: Variable, code: int) -> int:
    return variable.checked(code, f"the default of {variable}, {shown(code)},")
