"""The operators of IEEE 1800, clause 11. slang has given the operands their widths and signs."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unpacked,
    Unsupported,
    Value,
    Vector,
    packed,
)
from jaxcsp.model import Expr

COMPARISONS = (
    *("Equality", "Inequality"),
    *("LessThan", "LessThanEqual", "GreaterThan", "GreaterThanEqual"),
)


def bit(is_true: Truth, is_known: Truth = True) -> Vector:
    return Vector(is_true, 1, False, bv.negate(is_known))


def logical_not(a: Vector) -> Vector:
    return bit(bv.negate(a.is_true), bv.either(a.is_known, a.is_true))


def logical_or(operands: Iterable[Vector]) -> Vector:
    items = list(operands)
    is_true = bv.either(*(item.is_true for item in items))
    return bit(is_true, bv.either(bv.both(*(item.is_known for item in items)), is_true))


def logical_and(operands: Iterable[Vector]) -> Vector:
    items = list(operands)
    is_known = bv.both(*(item.is_known for item in items))
    is_true = bv.both(*(bv.either(item.is_true, bv.negate(item.is_known)) for item in items))
    return bit(is_true, bv.either(is_known, bv.negate(is_true)))


def _arithmetic(raw: Integer, like: Vector, *needs: Truth) -> Vector:
    """A result that is X in every bit unless all the needs are met."""
    if max(map(abs, bv.bounds(raw))) >> 2 * like.width + 16:  # Products must not grow for ever.
        raw = bv.wrap(raw, like.width, like.signed)
    return Vector(raw, like.width, like.signed, bv.choose(bv.both(*needs), 0, like.ones))


def _inverted(a: Vector) -> Vector:
    raw = bv.subtract(-1, a.raw) if a.signed else bv.invert(a.bits, a.width)
    return Vector(raw, a.width, a.signed, a.unknown)


def unary(name: str, a: Vector) -> Vector:
    match name:
        case "Plus":
            return a
        case "Minus":
            return _arithmetic(bv.multiply(-1, a.raw), a, a.is_known)
        case "BitwiseNot":
            return _inverted(a)
        case "LogicalNot" | "BitwiseNor":
            return logical_not(a)
        case "BitwiseOr":
            return logical_or([a])
        case "BitwiseAnd":
            return equality(a, Vector(-1, a.width, a.signed))
        case "BitwiseXor":
            return bit(bv.nonzero(bv.bitand(bv.count_ones(a.bits), 1)), a.is_known)
        case "BitwiseNand" | "BitwiseXnor":
            return logical_not(unary({"BitwiseNand": "BitwiseAnd"}.get(name, "BitwiseXor"), a))
    raise Unsupported(f"the operator {name} is not supported")


def equality(a: Value, b: Value, wild: bool = False) -> Vector:
    """With `wild`, the X and Z bits of `b` match anything."""
    if isinstance(a, Unpacked) and isinstance(b, Unpacked):
        pairs = zip(a.items, b.items, a.exists, strict=False)
        cells = (logical_or([bit(bv.negate(there)), equality(x, y)]) for x, y, there in pairs)
        return logical_and([bit(a.keys == b.keys and bv.equal(a.size, b.size)), *cells])
    if all(x is None or isinstance(x, Instance | str | float) for x in (a, b)):
        return bit(a == b)
    if isinstance(a, float) or isinstance(b, float):
        return logical_and([at_most(a, b), at_most(b, a)])
    a, b = packed(a), packed(b)
    width, signed = max(a.width, b.width), a.signed and b.signed
    a, b = (x.resized(x.width, signed).resized(width, signed) for x in (a, b))
    if a.is_plain and b.is_plain:
        return bit(bv.equal(a.value, b.value))
    heeded = bv.invert(bv.bitor(a.unknown, b.unknown), width)
    agree = bv.equal(bv.bitand(a.bits, heeded), bv.bitand(b.bits, heeded))
    if wild:
        return bit(agree, bv.equal(bv.bitand(a.unknown, bv.invert(b.unknown, width)), 0))
    return bit(agree, bv.either(bv.both(a.is_known, b.is_known), bv.negate(agree)))


def identity(a: Value, b: Value) -> Vector:
    """`===`. X and Z are not told apart."""
    if not isinstance(a, Vector) or not isinstance(b, Vector):
        return equality(a, b)
    same = equality(a.two_state(), b.two_state()).is_true
    return bit(bv.both(bv.equal(a.unknown, b.unknown), same))


def whole(real: float, to_integer: Callable[[float], int]) -> Vector:
    if not abs(real) < 1 << 53:  # From there on, several integers convert to one real number.
        raise Unsupported(f"the real number {real} is too large to compare with an integer")
    return Vector(to_integer(real), 64, True)


def at_most(left: Value, right: Value) -> Vector:
    if isinstance(left, float | str) and isinstance(right, type(left)):
        return bit(operator.le(left, right))
    a = whole(left, math.ceil) if isinstance(left, float) else packed(left)
    b = whole(right, math.floor) if isinstance(right, float) else packed(right)
    return bit(bv.at_most(a.value, b.value), bv.both(a.is_known, b.is_known))


def _bitwise(name: str, a: Vector, b: Vector) -> Vector:
    combine = {"BinaryAnd": bv.bitand, "BinaryOr": bv.bitor, "BinaryXor": bv.bitxor}[name]
    unknown = bv.bitor(a.unknown, b.unknown)
    if name != "BinaryXor" and not (a.is_plain and b.is_plain):
        # A known 0 decides an AND, and a known 1 an OR.
        x, y = (_inverted(a), _inverted(b)) if name == "BinaryAnd" else (a, b)
        unknown = bv.bitand(unknown, bv.invert(bv.bitor(x.set_bits, y.set_bits), a.width))
    return Vector(combine(a.value, b.value), a.width, a.signed, unknown)


def _shift(name: str, a: Vector, by: Vector) -> Vector:
    if name.endswith("Left"):
        raw, unknown = (bv.shift_left(x, by.bits, a.width) for x in (a.value, a.unknown))
    else:
        signed = a.signed and name == "ArithmeticShiftRight"
        raw = bv.shift_right(a.value if signed else a.bits, by.bits)
        unknown = bv.shift_right(bv.wrap(a.unknown, a.width, signed), by.bits)
    return Vector(raw, a.width, a.signed, bv.choose(by.is_known, bv.wrap(unknown, a.width), a.ones))


def _power(a: Vector, b: Vector) -> Vector:
    base, exponent, is_negative = a.value, bv.maximum(b.value, 0), bv.less(b.value, 0)
    if isinstance(base, int) and base > 0 and base.bit_count() == 1:
        raw = bv.shift_left(1, bv.multiply(base.bit_length() - 1, exponent), a.width)
    else:
        raw, square = 1, base
        for at in range(bv.bounds(exponent)[1].bit_length()):
            factor = bv.choose(bv.nonzero(bv.field(exponent, at, 1)), square, 1)
            raw = _arithmetic(bv.multiply(raw, factor), a).raw
            square = _arithmetic(bv.multiply(square, square), a).raw
    # To a negative power, only 1 and -1 are not 0, and 0 has no value.
    unit = bv.choose(bv.nonzero(bv.bitand(b.value, 1)), base, 1)
    inverse = bv.choose(bv.member(base, [(-1, 1)]), unit, 0)
    defined = bv.implies(is_negative, bv.nonzero(base))
    return _arithmetic(bv.choose(is_negative, inverse, raw), a, a.is_known, b.is_known, defined)


_ON_REALS: dict[str, Callable[[Any, Any], Any]] = {
    "Add": operator.add,
    "Subtract": operator.sub,
    "Multiply": operator.mul,
    "Divide": operator.truediv,
    "Power": operator.pow,
}


def _on_reals(name: str, a: Value, b: Value) -> Value:
    x, y = (each.value if isinstance(each, Vector) else each for each in (a, b))
    try:
        result = _ON_REALS[name](float(x), float(y))  # type: ignore[arg-type]
    except (ArithmeticError, KeyError, TypeError, ValueError):
        result = None
    if not isinstance(result, float):
        raise Unsupported("this operation on real numbers has no value that can be worked out")
    return result


def binary(name: str, left: Value, right: Value) -> Value:
    """Any operator but `&&`, `||` and `->`, whose operands guard each other."""
    if name.endswith("Inequality"):
        return logical_not(packed(binary(name.replace("Inequality", "Equality"), left, right)))
    if name.endswith("Equality"):
        compare = identity if name == "CaseEquality" else equality
        return equality(left, right, True) if name == "WildcardEquality" else compare(left, right)
    if name in ("LessThanEqual", "GreaterThanEqual"):
        return at_most(left, right) if name == "LessThanEqual" else at_most(right, left)
    if name in ("LessThan", "GreaterThan"):
        return logical_not(at_most(right, left) if name == "LessThan" else at_most(left, right))
    if isinstance(left, float) or isinstance(right, float):
        return _on_reals(name, left, right)
    a, b = packed(left), packed(right)
    match name:
        case "Add" | "Subtract" | "Multiply":
            ring = bv.add if name == "Add" else bv.subtract if name == "Subtract" else bv.multiply
            return _arithmetic(ring(a.raw, b.raw), a, a.is_known, b.is_known)
        case "Divide" | "Mod":
            raw = (bv.quotient if name == "Divide" else bv.remainder)(a.value, b.value)
            return _arithmetic(raw, a, a.is_known, b.is_known, bv.nonzero(b.value))
        case "Power":
            return _power(a, b)
        case "BinaryAnd" | "BinaryOr" | "BinaryXor":
            return _bitwise(name, a, b)
        case "BinaryXnor":
            return _inverted(_bitwise("BinaryXor", a, b))
        case "LogicalEquivalence":
            return equality(logical_or([a]), logical_or([b]))
        case _ if "Shift" in name:
            return _shift(name, a, b)
    raise Unsupported(f"the operator {name} is not supported")


def blend(a: Vector, b: Vector) -> Vector:
    """What `?:` gives when its condition is X: the bits on which both branches agree."""
    unknown = bv.bitor(bv.bitor(a.unknown, b.unknown), bv.bitxor(a.bits, b.bits))
    return Vector(a.raw, a.width, a.signed, unknown)


def concatenation(parts: Iterable[Vector]) -> Vector:
    items = list(parts)
    bits = bv.concatenate((item.bits, item.width) for item in items)
    unknown = bv.concatenate((item.unknown, item.width) for item in items)
    return Vector(bits, sum(item.width for item in items), False, unknown)


def part(a: Vector, low: Integer, width: int) -> Vector:
    """`width` bits from bit `low` up. Those outside the vector are X."""
    if bv.within(low, a.width - width + 1):
        return Vector(bv.field(a.bits, low, width), width, False, bv.field(a.unknown, low, width))
    margin = Vector(0, width, False, (1 << width) - 1)
    padded = concatenation([margin, a, margin])
    at = bv.minimum(bv.maximum(bv.add(low, width), 0), a.width + width)
    return part(padded, at, width)


def with_part(a: Vector, low: Integer, new: Vector) -> Vector:
    """The vector after an assignment to some of its bits. Those outside it are lost."""
    if not isinstance(low, Expr) and 0 <= low <= a.width - new.width:
        above = a.width - low - new.width
        parts = [part(a, low + new.width, above)] if above else []
        parts += [new, part(a, 0, low)] if low else [new]
        return concatenation(parts).resized(a.width, a.signed)
    at = bv.maximum(bv.add(low, new.width), 0)

    def placed(bits: Integer) -> Integer:
        return bv.field(bv.shift_left(bits, at, a.width + new.width), new.width, a.width)

    kept = bv.invert(placed(new.ones), a.width)
    bits = bv.bitor(bv.bitand(a.bits, kept), placed(new.bits))
    return Vector(
        bits, a.width, a.signed, bv.bitor(bv.bitand(a.unknown, kept), placed(new.unknown))
    )
