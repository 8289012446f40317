"""Expressions over mathematical integers, built with Python's operators."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.errors import InputError, shown
from jaxcsp.model import operators
from jaxcsp.model.cells import Cells, beyond, merged, unsettled
from jaxcsp.model.domain import Domain, as_integer
from jaxcsp.model.encoding import Encoding
from jaxcsp.model.labels import is_numbered
from jaxcsp.model.relation import Relation
from jaxcsp.model.text import expression_text

if TYPE_CHECKING:
    from jaxcsp.model.array import Array

Labels = tuple[Hashable, ...]


class _NotAnInteger(InputError, TypeError):
    """Python and NumPy try `__index__` on the off chance, and expect a TypeError."""


class Expr:
    """An integer, a condition or an enum value that depends on a model's variables.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> x = m.bits("x", 8)
    >>> m.require((x % 3 == 0) & (x[4:8] == 0xF))
    >>> csp.compile(m).count
    6
    """

    __slots__ = (
        "args",
        "cells",
        "data",
        "defined",
        "hi",
        "is_condition",
        "labels",
        "lo",
        "op",
        "owner",
        "width",
    )
    __array_ufunc__ = None  # so that NumPy leaves `numpy_integer + expression` to us
    __hash__ = object.__hash__

    def __init__(self, op: str, args: tuple[Expr, ...], data: Any, lo: int, hi: int) -> None:
        self.op, self.args, self.data, self.lo, self.hi = op, args, data, lo, hi
        self.is_condition = op in operators.CONDITIONS
        self.labels: Labels | None = None  # of an enum, whose value is an index into them
        self.defined: Expr | None = None  # when it has a value, if that is not always
        self.cells: Cells = ()  # of dynamic arrays, without which it does not exist
        self.width: int | None = None  # of a word or a slice
        self.owner: object = None  # the model of its variables

    def __add__(self, other: Any) -> Any:
        return _binary("add", self, other)

    def __radd__(self, other: Any) -> Any:
        return _binary("add", other, self)

    def __sub__(self, other: Any) -> Any:
        return elementwise(lambda a, b: number(a) + -number(b), self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return _binary("mul", self, other)

    def __rmul__(self, other: Any) -> Any:
        return _binary("mul", other, self)

    def __floordiv__(self, other: Any) -> Any:
        return _binary("floordiv", self, other)

    def __rfloordiv__(self, other: Any) -> Any:
        return _binary("floordiv", other, self)

    def __mod__(self, other: Any) -> Any:
        return _binary("mod", self, other)

    def __rmod__(self, other: Any) -> Any:
        return _binary("mod", other, self)

    def __and__(self, other: Any) -> Any:
        return _binary("bitand", self, other)

    def __or__(self, other: Any) -> Any:
        return _binary("bitor", self, other)

    def __xor__(self, other: Any) -> Any:
        return _binary("bitxor", self, other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __lshift__(self, other: Any) -> Any:
        return _binary("shl", self, other)

    def __rlshift__(self, other: Any) -> Any:
        return _binary("shl", other, self)

    def __rshift__(self, other: Any) -> Any:
        return _binary("shr", self, other)

    def __rrshift__(self, other: Any) -> Any:
        return _binary("shr", other, self)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Expr | np.ndarray | list):
            return elementwise(_power, self, exponent)
        if as_integer(exponent, "an exponent") < 0:
            raise InputError(f"an exponent cannot be negative, as {exponent} is")
        if exponent <= 1:
            return number(self) if exponent else node("add", [self * 0, constant(1)])
        root = self ** (exponent // 2)
        return node("mul", [root, root * self if exponent % 2 else root])

    def __rpow__(self, base: Any) -> Any:
        return elementwise(_power, base, self)

    def __truediv__(self, other: Any) -> NoReturn:
        raise InputError("expressions are integers: write `a // b`, or multiply the other side")

    __rtruediv__ = __truediv__

    def __neg__(self) -> Expr:
        return node("mul", [constant(-1), number(self)])

    def __pos__(self) -> Expr:
        return number(self)

    def __abs__(self) -> Expr:
        return number(self) if self.lo >= 0 else node("max", [self, -self])

    def __invert__(self) -> Expr:
        return negation(self) if self.is_condition else node("add", [-self, constant(-1)])

    def __eq__(self, other: Any) -> Any:
        return elementwise(lambda a, b: node("eq", comparable([a, b])), self, other)

    def __ne__(self, other: Any) -> Any:
        return elementwise(lambda a, b: _unless("eq", comparable([a, b])), self, other)

    def __le__(self, other: Any) -> Any:
        return _binary("le", self, other)

    def __ge__(self, other: Any) -> Any:
        return _binary("le", other, self)

    def __lt__(self, other: Any) -> Any:
        return elementwise(lambda a, b: _unless("le", [number(b), number(a)]), self, other)

    def __gt__(self, other: Any) -> Any:
        return elementwise(lambda a, b: _unless("le", [number(a), number(b)]), self, other)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "an expression has no truth value until it is sampled. For `a and b` write `(a) & (b)`;"
            " for `a or b`, `(a) | (b)`; for `not a`, `~(a)`; for `a < b < c`, `(a < b) & (b < c)`;"
            " for `x in s`, `x.inside(s)`; for `if`, `csp.implies`, `csp.if_then_else` or"
            " `with m.when(...)`; for `min` and `max`, `csp.min` and `csp.max`"
        )

    def __index__(self) -> NoReturn:
        raise _NotAnInteger(
            f"{self} has no value until it is sampled. For `x.inside(range(a, b))` write"
            " `x.inside(csp.between(a, b - 1))`; for `items[i]`, `csp.element(items, i)`; for"
            " `for i in range(n)`, declare an array with `length=n`"
        )

    def __iter__(self) -> NoReturn:
        raise TypeError(f"{self} is a single value; declare an array with shape=")

    def __getitem__(self, index: Any) -> Expr:
        """Bit `x[i]` as a condition, or bits `x[lo:hi]` as a number. Bit 0 is the lowest."""
        if not isinstance(index, slice):
            at = index if isinstance(index, Expr) else self._bit_position(index)
            return node("eq", [(self >> at) & 1, constant(1)])
        lo, hi = self._bit_position(index.start or 0), self._bit_position(index.stop)
        if index.step is not None or hi <= lo:
            raise InputError(
                f"a bit slice is x[low:high], without `high`: for Verilog's x[{max(lo, hi)}:"
                f"{min(lo, hi)}] write x[{min(lo, hi)}:{max(lo, hi) + 1}]"
            )
        field = node("bitand", [self >> lo, constant((1 << hi - lo) - 1)])
        field.width = hi - lo
        return field

    def _bit_position(self, index: Any) -> int:
        position = None if index is None else as_integer(index, "a bit position")
        if position is not None and position >= 0:
            return position
        if self.width is None or self.width + (position or 0) < 0:
            raise InputError(f"{self} has no such bit counted from the top; count from bit 0")
        return self.width + (position or 0)

    def inside(self, *members: Any) -> Expr:
        """Whether the value is one of `members`: values, ranges, collections or masks.

        For a range whose ends are expressions, see `between`.
        A mask such as "1xx0" gives the value's bits, highest first, with x or ? for either.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.bits("x", 64).inside(range(100, 110), 7, "1xx0"))
        >>> csp.compile(m).count
        15
        """
        parts = list(flatten(members, keep=(range, Domain)))
        tests = [self._is_in(part) for part in parts if isinstance(part, Expr | Between)]
        if len(members) == 1 and isinstance(members[0], Between):
            return tests[0]
        # A member that does not exist is left out. This value's own cells still have to.
        tests = [_where_it_exists(test, self.cells) for test in tests]
        plain: list[Any] = []
        for part in parts:
            if isinstance(part, Expr | Between):
                continue
            if self.labels is not None:
                plain += [self.code(one) for one in (part if isinstance(part, range) else [part])]
            elif isinstance(part, str):
                tests.append(self._matches(part))
            elif isinstance(part, Domain) or (isinstance(part, range) and part.step != 1):
                tests.append(node("inside", [self], Domain.of(part)))
            else:
                plain.append(part)
        if plain or not tests:
            tests.append(node("inside", [self], Domain.of(plain)))
        result = disjunction(tests)
        if len(members) == 1:
            result.cells = merged([result.cells, row_of(members[0])])
        return result

    def _is_in(self, part: Expr | Between) -> Expr:
        if isinstance(part, Between):
            return conjunction([self >= part.low, self <= part.high])
        return node("eq", comparable([self, part]))

    def _matches(self, mask: str) -> Expr:
        digits = mask.lower().removeprefix("0b").replace("_", "").replace("?", "x")
        if not digits or set(digits) - set("01x"):
            raise InputError(f"{shown(mask)} is not a mask: use 0, 1, and x for either")
        free = int(digits.replace("1", "0").replace("x", "1"), 2)
        # A mask as wide as a signed word describes its two's complement bits.
        pattern = self[:] if self.width and self.lo < 0 and len(digits) <= self.width else self
        return node("eq", [pattern & ~free, constant(int(digits.replace("x", "0"), 2))])

    def code(self, value: Any) -> int:
        """The integer that stands for one of the user's values."""
        if self.labels is None:
            return as_integer(value, f"a value of {self}")
        if value not in self.labels:
            raise InputError(f"{shown(value)} is not a value of {self}: {shown(self.labels, 200)}")
        return self.labels.index(value)

    def __repr__(self) -> str:
        return expression_text(self)


class Variable(Expr):
    """One scalar unknown. `key` is the name it was declared under, `name` includes its index."""

    __slots__ = ("domain", "encoding", "key", "name", "number", "reason")

    def __init__(self, owner: object, number: int, key: str, name: str, domain: Domain) -> None:
        super().__init__("variable", (), None, domain.lo, domain.hi)
        self.owner, self.number, self.key, self.name, self.domain = owner, number, key, name, domain
        self.encoding: Encoding | None = None  # of an enum that was declared with one
        self.reason: str | None = None  # why its domain is less than it was declared with

    def confine(self, domain: Domain, reason: str) -> None:
        """Leave it fewer values, before any expression uses it."""
        self.domain, self.lo, self.hi, self.reason = domain, domain.lo, domain.hi, reason

    def checked(self, code: int, what: str) -> int:
        """One of its codes. `what` says where it comes from, should it be none."""
        if code not in self.domain:
            why = f": {self.reason}" if self.reason else ""
            raise InputError(f"{what} is outside its domain, {self.domain}{why}")
        return code

    @property
    def resting(self) -> int:
        """The code that it holds where it does not exist."""
        return 0 if self.lo == 0 or 0 in self.domain else self.lo

    @property
    def is_wide(self) -> bool:
        """Whether it has too many values to list them, so that it is described bit by bit."""
        return self.domain.size > (4096 if len(self.domain.intervals) == 1 else 65536)

    def text(self, code: int) -> str:
        """One of its values, for people to read."""
        if self.labels is not None:
            return str(self.labels[code])
        if self.is_condition:
            return str(bool(code))
        return hex(code) if self.is_wide and self.width else shown(code)

    @property
    def bit_count(self) -> int:
        return self.width or operators.signed_width(self.lo, self.hi) + (self.lo < 0)


@dataclass(frozen=True, eq=False)
class Between:
    """The integers from one expression to another, both included."""

    low: Expr
    high: Expr

    def __repr__(self) -> str:
        return f"between({self.low}, {self.high})"


def as_array(items: Iterable[Any], shape: tuple[int, ...]) -> Array:
    from jaxcsp.model.array import Array

    return np.fromiter(items, object).reshape(shape).view(Array)


def elementwise(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function of scalars, broadcasting if any operand is an array or a list."""
    for operand in operands:
        if isinstance(operand, _ARRAYS):
            break
    else:
        return function(*operands)
    arrays = np.broadcast_arrays(*map(_boxed, operands))
    results = [function(*cell) for cell in zip(*(array.flat for array in arrays), strict=True)]
    if not arrays[0].ndim:
        return results[0]
    array = as_array(results, arrays[0].shape)
    array.row = merged(o.cells if isinstance(o, Expr) else row_of(o) for o in operands)
    return array


_ARRAYS = (np.ndarray, list)


def row_of(items: Any) -> Cells:
    """The cells that an array as a whole is about. See `Array.row`."""
    return getattr(items, "row", ()) if isinstance(items, np.ndarray) else ()


def _boxed(operand: Any) -> Any:
    if isinstance(operand, np.ndarray | list):
        return np.asarray(operand, dtype=object)
    return np.fromiter([operand], object).reshape(())


def flatten(items: Any, keep: tuple[type, ...] = ()) -> Iterator[Any]:
    """The scalars in some nesting of iterables."""
    if isinstance(items, (Expr, str, *keep)) or not isinstance(items, Iterable):
        yield items
    else:
        for item in items.flat if isinstance(items, np.ndarray) else items:
            yield from flatten(item, keep)


def constant(value: Any) -> Expr:
    if type(value) is int:
        return Expr("constant", (), value, value, value)
    integer = as_integer(value, "a constant in an expression")
    result = Expr("constant", (), integer, integer, integer)
    result.is_condition = isinstance(value, bool | np.bool_)
    return result


def number(value: Any) -> Expr:
    """An operand of arithmetic."""
    if not isinstance(value, Expr):
        return constant(value)
    if value.labels is None:
        return value
    if is_numbered(value.labels):
        return node("add", [value, constant(1)])
    raise InputError(f"{value} is an enum, not a number: use ==, != or .inside(), or csp.lookup")


def condition(value: Any) -> Expr:
    """An operand of logic. A number that can only be 0 or 1 will do."""
    expr = number(value)
    if expr.is_condition:
        return expr
    if expr.lo < 0 or expr.hi > 1:
        raise InputError(f"{expr} is a number, not a condition; compare it with something")
    return node("eq", [expr, constant(1)])


def node(op: str, args: Sequence[Expr], data: Any = None, *, truth: bool = False) -> Expr:
    """Apply an operator. A condition is false where one of its operands is undefined."""
    result = bare(op, args, data)
    result.is_condition |= truth
    needs = [arg.defined for arg in args if arg.defined is not None]
    if op in ("floordiv", "mod") and args[1].lo <= 0 <= args[1].hi:
        needs.append(args[1] != 0)
    if op in ("shl", "shr") and args[1].lo < 0:
        needs.append(args[1] >= 0)
    if needs and result.is_condition:
        return conjunction([*needs, result])
    result.defined = conjunction(needs) if needs else None
    return result


def bare(op: str, args: Sequence[Expr], data: Any = None) -> Expr:
    """Apply an operator as the total function that it is, whether or not it is defined."""
    if op in operators.CONDITIONS:
        result = Expr(op, tuple(args), data, 0, 1)
    else:
        ranges = [(arg.lo, arg.hi) for arg in args]
        result = Expr(op, tuple(args), data, *operators.bounds(op, data, ranges))
    several = False
    for arg in args:
        if arg.cells and arg.cells is not result.cells:
            several, result.cells = bool(result.cells), arg.cells
        if result.owner is None:
            result.owner = arg.owner
        elif arg.owner is not None and arg.owner is not result.owner:
            raise InputError(f"{arg} belongs to another model than the rest of the expression")
    if several:
        result.cells = merged(arg.cells for arg in args)
    return result


def spelt_out(rule: Expr) -> Expr:
    """The operator "dnnf", whose data is a `Circuit`, in conjunctions and disjunctions."""
    literals = [each for arg in rule.args for each in (negation(arg), arg)]
    leaves = [constant(False), constant(True), *literals]
    return rule.data.folded(leaves, conjunction, disjunction)  # type: ignore[no-any-return]


_LOGICAL = {"bitand": "and", "bitor": "or", "bitxor": "xor"}


def _binary(op: str, left: Any, right: Any) -> Any:
    def apply(a: Any, b: Any) -> Expr:
        a, b = number(a), number(b)
        result = node(_LOGICAL.get(op, op) if a.is_condition and b.is_condition else op, [a, b])
        if result.op == "and" and op == "bitand" and bool(a.cells) != bool(b.cells):
            # `(n > 3) & (a[3] == 7)` has said for itself what it is without that cell.
            result.cells = unsettled(result.cells, b if a.cells else a)
        return result

    return elementwise(apply, left, right)


def _power(base: Any, exponent: Any) -> Any:
    """A negative exponent gives no value, as a negative shift does."""
    base, exponent = number(base), number(exponent)
    if exponent.op == "constant":
        return base**exponent.data
    if base.op != "constant":
        raise InputError(f"in {base} ** {exponent}, the base or the exponent must be a constant")
    size = abs(base.data)
    if size & (size - 1) == 0:
        one = 1 - 2 * (exponent & 1) if base.data < 0 else constant(1)
        if size == 2:
            return one << exponent
        if size > 2:
            return one << exponent * (size.bit_length() - 1)
        result = node("add", [one * 1 if size else bare("eq", [exponent, constant(0)])])
        result.cells, result.owner = exponent.cells, exponent.owner
    else:
        most = operators.MAX_SHIFT // size.bit_length()
        if exponent.hi > most:
            raise InputError(
                f"{base} ** {exponent} could be too large to hold. Declare the exponent with values"
                f" up to {most}, or bound it as in `{base} ** csp.min({exponent}, 40)`"
            )
        powers = exact_array(base.data**k for k in range(max(exponent.hi, 0) + 1))
        result = node("lookup", [exponent], Relation(np.arange(len(powers))[:, None], powers, 1))
    if exponent.lo < 0 or exponent.defined is not None:
        result.defined = exponent >= 0
    return result


def _where_it_exists(test: Expr, known: Cells) -> Expr:
    if not (guards := [length.guard(index) for length, index in beyond(test.cells, known)]):
        return test
    return narrow(bare("and", [*guards, test]), known)


def _unless(op: str, args: Sequence[Expr]) -> Expr:
    """The opposite of a comparison, which like any comparison is false on undefined operands."""
    needs = [arg.defined for arg in args if arg.defined is not None]
    return conjunction([*needs, negation(bare(op, args))])


def negation(operand: Expr) -> Expr:
    return operand.args[0] if operand.op == "not" else bare("not", [operand])


def conjunction(operands: Sequence[Expr]) -> Expr:
    if len(operands) <= 1:
        return operands[0] if operands else constant(True)
    return bare("and", operands)


def disjunction(operands: Sequence[Expr]) -> Expr:
    if len(operands) <= 1:
        return operands[0] if operands else constant(False)
    return bare("or", operands)


def comparable(items: Sequence[Any]) -> list[Expr]:
    """Operands whose integers are equal exactly when the user's values are."""
    enums = [item for item in items if isinstance(item, Expr) and item.labels is not None]
    if not enums or (
        any(isinstance(item, Expr) and item.labels is None for item in items)
        and all(is_numbered(enum.labels) for enum in enums)
    ):
        return [number(item) for item in items]
    labels = tuple(dict.fromkeys(label for enum in enums for label in enum.labels or ()))
    result = []
    for item in items:
        if not isinstance(item, Expr):
            item = constant(labels.index(item) if item in labels else enums[0].code(item))
        elif item.labels is None:
            raise InputError(f"the enum {enums[0]} cannot be compared with the number {item}")
        elif item.labels == labels:
            result.append(item)
            continue
        else:
            codes = exact_array(labels.index(label) for label in item.labels)
            item = node("lookup", [item], Relation(np.arange(len(codes))[:, None], codes, 0))
        item.labels = labels
        result.append(item)
    return result


def element(items: Any, index: Any) -> Expr:
    """`items[index]` for a variable index. A comparison is false if the index is out of range.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> i = m.integer("i", range(10))
    >>> m.require(csp.element([5, 7, 5, 9], i) == 5)
    >>> csp.compile(m).count
    2
    """
    choices, at = comparable(list(items)), number(index)
    known = merged([at.cells, row_of(items)])
    needs = _chosen_exists(at, [beyond(item.cells, known) for item in choices])
    return narrow(choice(at, choices, needs), known)


def narrow(fresh: Expr, cells: Cells) -> Expr:
    """Take a node that was just made to be about these cells only, whatever its operands are."""
    fresh.cells = cells
    if fresh.defined is not None and beyond(fresh.defined.cells, cells):
        fresh.defined = narrow(bare("and", [fresh.defined]), cells)
    return fresh


def _chosen_exists(at: Expr, cells: list[Cells]) -> list[Expr]:
    """The conditions under which an index picks an item that exists, given each item's cells."""
    needs = []
    for length, _ in merged(cells):
        indexes = [dict(each).get(length, -1) for each in cells]
        shift = indexes[-1] - (len(cells) - 1)
        # The first cells of an array go unmarked if every length reaches them.
        if shift >= 0 and all(
            index == i + shift or (index < 0 and i + shift < length.value.lo)
            for i, index in enumerate(indexes)
        ):
            needs.append(narrow((at + shift if shift else at) < length.value, at.cells))
        else:
            needs += [(at != i) | length.guard(k) for i, k in enumerate(indexes) if k >= 0]
    return needs


def choice(at: Expr, choices: Sequence[Expr], needs: Sequence[Expr] = ()) -> Expr:
    """One of some comparable operands. It is defined only where `needs` hold."""
    result = bare("element", [at, *choices])
    result.labels = choices[0].labels if choices else None
    needs = [*needs] if at.defined is None else [at.defined, *needs]
    if at.lo < 0 or at.hi >= len(choices):
        needs.append(at.inside(range(len(choices))))
    # Only the chosen item has to be defined.
    needs += [
        (at != i) | item.defined for i, item in enumerate(choices) if item.defined is not None
    ]
    if choices and all(item.is_condition for item in choices):
        result.is_condition = not needs
    result.defined = conjunction(needs) if needs else None
    return result


def walk(roots: Iterable[Expr], done: Container[Expr] = ()) -> Iterator[Expr]:
    """Each node under `roots` once, operands first, without recursion or entering `done`."""
    seen: set[Expr] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            expr, entered = stack.pop()
            if entered:
                yield expr
            elif expr not in seen and expr not in done:
                seen.add(expr)
                stack.append((expr, True))
                stack.extend((arg, False) for arg in reversed(expr.args))


def variables_of(*roots: Expr) -> list[Variable]:
    return [expr for expr in walk(roots) if isinstance(expr, Variable)]
