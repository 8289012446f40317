"""What an expression evaluates to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pyslang.ast import EvalContext

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.model import Expr

MOST_CELLS = 1 << 16
"""Of one array."""


class Unsupported(Exception):
    """Something has no value here. The innermost node that is being evaluated adds its place."""

    where: Any = None


class Unsized(Exception):
    """The cells of an array are needed before a bound on its size, the argument, is known."""


@dataclass(frozen=True, eq=False)
class Vector:
    """A packed value. Only the low `width` bits of `raw` count, so sums wrap once, at their end."""

    raw: Integer
    width: int
    signed: bool = False
    unknown: Integer = 0
    """The bits that are X or Z, as from a wildcard or a zero divisor."""

    @cached_property
    def value(self) -> Integer:
        return bv.wrap(self.raw, self.width, self.signed)

    @cached_property
    def bits(self) -> Integer:
        return bv.wrap(self.raw, self.width) if self.signed else self.value

    @property
    def ones(self) -> int:
        return (1 << self.width) - 1

    @property
    def is_plain(self) -> bool:
        """Whether no bit can be X."""
        return not isinstance(self.unknown, Expr) and not self.unknown

    @property
    def is_known(self) -> Truth:
        return bv.equal(self.unknown, 0)

    @cached_property
    def set_bits(self) -> Integer:
        """Those that are known to be 1."""
        return bv.bitand(self.bits, bv.invert(self.unknown, self.width))

    @cached_property
    def is_true(self) -> Truth:
        return bv.nonzero(self.value if self.is_plain else self.set_bits)

    @property
    def is_false(self) -> Truth:
        return bv.both(bv.negate(self.is_true), self.is_known)

    def resized(self, width: int, signed: bool) -> "Vector":
        """Cut, or extended by its own sign."""
        if width == self.width and signed == self.signed:
            return self
        unknown = bv.wrap(bv.wrap(self.unknown, self.width, self.signed), width)
        return Vector(self.value if width > self.width else self.raw, width, signed, unknown)

    def two_state(self) -> "Vector":
        return self if self.is_plain else Vector(self.set_bits, self.width, self.signed)


def integer(value: Integer) -> Vector:
    """An `int`."""
    return Vector(value, 32, True)


@dataclass(frozen=True, eq=False)
class Unpacked:
    """An array's elements or a struct's fields, from left to right."""

    cells: "tuple[Value, ...] | None"
    """None while a random size has no bound."""
    length: Expr | None = None
    """A random size: the cells past it do not exist."""
    keys: tuple[int | str, ...] | None = None
    """Of an associative array, in order."""
    absent: "Value" = None
    """What an associative array gives for any other key, if it was made with a `default`."""

    @property
    def items(self) -> "tuple[Value, ...]":
        if self.cells is None:
            raise Unsized(self.length)
        return self.cells

    @property
    def size(self) -> Integer:
        return len(self.items) if self.length is None else self.length

    @cached_property
    def exists(self) -> list[Truth]:
        return [bv.less(at, self.size) for at in range(len(self.items))]


def sized(cells: "Sequence[Value]", size: Integer) -> Unpacked:
    """The first so many cells."""
    kept = tuple(cells[: bv.bounds(size)[1]])
    return Unpacked(kept, size if isinstance(size, Expr) else None)


def keyed(entries: "Mapping[Any, Value]", absent: "Value") -> Unpacked:
    """An associative array."""
    keys = tuple(sorted(entries))
    return Unpacked(tuple(entries[key] for key in keys), keys=keys, absent=absent)


@dataclass(frozen=True, eq=False)
class Instance:
    """An object. Its members are in the memory."""

    type: Any


@dataclass(frozen=True)
class Opaque:
    """A value that could not be worked out."""


Value = Vector | Unpacked | Instance | Opaque | str | float | None
"""None is `null`, and what a void function returns."""


def packed(value: Value) -> Vector:
    if isinstance(value, Vector):
        return value
    if isinstance(value, Opaque):
        raise Unsupported("this value is not known before the simulation runs")
    raise Unsupported("only integral values are supported here")


def unpacked(value: Value) -> Unpacked:
    if isinstance(value, Unpacked):
        return value
    raise Unsupported(
        "the contents of this array or struct are not known before the simulation runs"
    )


def fields(struct: Any) -> list[Any]:
    return [member for member in struct.canonicalType if member.kind.name == "Field"]


def labels(enum: Any) -> dict[str, int]:
    """An enum's numbers by name. One with an X in it is never drawn."""
    named = ((x.name, x.value.value) for x in enum.canonicalType if x.kind.name == "EnumValue")
    return {name: int(number) for name, number in named if not number.hasUnknown}


def indices(array: Unpacked, kind: Any) -> list[int | str]:
    """The index of each item."""
    if array.keys is not None:
        return list(array.keys)
    if not kind.hasFixedRange:
        return list(range(len(array.items)))
    left, right = kind.fixedRange.left, kind.fixedRange.right
    return list(range(left, right + 1) if left <= right else range(left, right - 1, -1))


def default(kind: Any) -> Value:
    """What a variable holds before it is set. Four-state types start at 0, like the others."""
    if kind.isIntegral:
        return Vector(0, kind.bitWidth, kind.isSigned)
    if kind.isUnpackedStruct:
        return Unpacked(tuple(map(_initial, fields(kind))))
    if kind.isUnpackedArray and not kind.hasFixedRange:
        return Unpacked((), keys=() if kind.isAssociativeArray else None)
    if kind.isUnpackedArray and kind.fixedRange.width <= MOST_CELLS:
        return Unpacked((default(kind.arrayElementType),) * kind.fixedRange.width)
    if kind.isString or kind.isFloating:
        return "" if kind.isString else 0.0
    return None if kind.isHandleType or kind.isVoid else Opaque()


def _initial(field: Any) -> Value:
    if field.initializer is None:
        return default(field.type)
    return from_slang(field.initializer.eval(EvalContext(field)).value, field.type)


def from_slang(constant: Any, kind: Any) -> Value:
    """The contents of one of slang's constant values."""
    if isinstance(constant, str | float):
        return constant
    if isinstance(constant, list):
        kinds = [x.type for x in fields(kind)] if kind.isStruct else [kind.arrayElementType]
        return Unpacked(
            tuple(
                from_slang(getattr(item, "value", item), kinds[at % len(kinds)])
                for at, item in enumerate(constant)
            )
        )
    if not hasattr(constant, "bitWidth"):
        return Opaque()
    width, signed = constant.bitWidth, constant.isSigned
    if not constant.hasUnknown:
        return Vector(int(constant), width, signed)
    digits = [str(constant[at]) for at in reversed(range(width))]
    bits = int("".join("01"[digit == "1"] for digit in digits), 2)
    return Vector(bits, width, signed, int("".join("01"[x not in "01"] for x in digits), 2))


def merged(test: Truth, yes: Value, no: Value) -> Value:
    """One of two values of one type."""
    if yes is no or not isinstance(test, Expr):
        return yes if yes is no or test else no
    if isinstance(yes, Vector) and isinstance(no, Vector):
        unknown = bv.choose(test, yes.unknown, no.unknown)
        return Vector(bv.choose(test, yes.value, no.value), yes.width, yes.signed, unknown)
    if isinstance(yes, Unpacked) and isinstance(no, Unpacked):
        if yes.keys != no.keys or yes.absent is not no.absent:
            return Opaque()
        pairs = zip(yes.items, no.items, strict=False)
        common = tuple(merged(test, a, b) for a, b in pairs)
        size = bv.choose(test, yes.size, no.size)
        rest = (*yes.items[len(common) :], *no.items[len(common) :])
        return replace(yes, cells=common + rest, length=size if isinstance(size, Expr) else None)
    return yes if yes == no else Opaque()


def leaves(value: Value, exists: Truth = True) -> Iterator[tuple[Value, Truth]]:
    """The scalars in an array of any depth, each with whether it exists."""
    if isinstance(value, Unpacked):
        for item, test in zip(value.items, value.exists, strict=True):
            yield from leaves(item, bv.both(exists, test))
    else:
        yield value, exists
