"""What each operator of the theories Core, FixedSizeBitVectors and ArraysEx means."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import combinations, pairwise
from typing import Any

from jaxcsp.errors import InputError
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.smtlib import arrays
from jaxcsp.io.formats.smtlib.arrays import Array, Value, sort_of
from jaxcsp.io.formats.smtlib.values import Sort, Vector, alike, checked
from jaxcsp.model import Expr
from jaxcsp.model.operators import MAX_SHIFT

BOOL = Sort(0)


def _implication(tests: Sequence[Truth]) -> Truth:
    return bv.either(*map(bv.negate, tests[:-1]), tests[-1])


def _distinct(values: Sequence[Value]) -> Truth:
    if isinstance(values[0], Vector) and len(values) > 2:
        return bv.distinct(alike(values))
    limits.check(len(values), 1 << 10, "operands of distinct")
    return bv.both(*(bv.negate(arrays.equal(a, b)) for a, b in combinations(values, 2)))


def _product(a: Vector, b: Vector) -> Integer:
    return bv.multiply(a.term, b.term)


def _not(x: Integer, width: int) -> Integer:
    return bv.invert(x, width) if bv.within(x, 1 << width) else bv.subtract(-1, x)


def _unless_by_zero(divisor: Integer, value: Integer, otherwise: Integer) -> Integer:
    return bv.choose(bv.nonzero(divisor), value, otherwise)


def _udiv(a: Vector, b: Vector) -> Integer:
    return _unless_by_zero(b.unsigned, bv.quotient(a.unsigned, b.unsigned), (1 << a.width) - 1)


def _urem(a: Vector, b: Vector) -> Integer:
    return _unless_by_zero(b.unsigned, bv.remainder(a.unsigned, b.unsigned), a.unsigned)


def _sdiv(a: Vector, b: Vector) -> Integer:
    by_zero = bv.choose(bv.less(a.signed, 0), 1, -1)
    return _unless_by_zero(b.signed, bv.quotient(a.signed, b.signed), by_zero)


def _srem(a: Vector, b: Vector) -> Integer:
    return _unless_by_zero(b.signed, bv.remainder(a.signed, b.signed), a.signed)


def _smod(a: Vector, b: Vector) -> Integer:
    """It has the sign of the divisor, as Python's remainder does."""
    return _unless_by_zero(b.signed, bv.modulo(a.signed, b.signed), a.signed)


def _shl(a: Vector, by: Vector) -> Integer:
    if isinstance(by.raw, Expr):
        limits.check(a.width, MAX_SHIFT, "bits in a vector that is shifted left by a variable")
    return bv.shift_left(a.raw, by.unsigned, a.width)


def _rotated(a: Vector, left: Integer) -> Integer:
    left = bv.modulo(left, a.width)
    low = bv.shift_right(a.unsigned, bv.subtract(a.width, left))
    return bv.add(_shl(a, Vector(left, a.width + 1)), low)


def _overflows(value: Integer, width: int, signed: bool) -> Truth:
    least = -(1 << width - 1) if signed else 0
    return bv.negate(bv.member(value, [(least, least + (1 << width) - 1)]))


_LOGIC: dict[str, Callable[[Sequence[Truth]], Truth]] = {
    "and": lambda tests: bv.both(*tests),
    "or": lambda tests: bv.either(*tests),
    "xor": lambda tests: reduce(lambda a, b: bv.nonzero(bv.bitxor(a, b)), tests),
    "=>": _implication,
    "implies": _implication,
}
_ASSOCIATIVE: dict[str, Callable[[Vector, Vector], Integer]] = {
    "bvadd": lambda a, b: bv.add(a.term, b.term),
    "bvsub": lambda a, b: bv.subtract(a.term, b.term),
    "bvmul": _product,
    "bvand": lambda a, b: bv.bitand(a.raw, b.raw),
    "bvor": lambda a, b: bv.bitor(a.raw, b.raw),
    "bvxor": lambda a, b: bv.bitxor(a.raw, b.raw),
    "bvxnor": lambda a, b: _not(bv.bitxor(a.raw, b.raw), a.width),
}
_BINARY: dict[str, Callable[[Vector, Vector], Integer]] = {
    "bvnand": lambda a, b: _not(bv.bitand(a.raw, b.raw), a.width),
    "bvnor": lambda a, b: _not(bv.bitor(a.raw, b.raw), a.width),
    "bvudiv": _udiv,
    "bvurem": _urem,
    "bvsdiv": _sdiv,
    "bvsrem": _srem,
    "bvsmod": _smod,
    "bvshl": _shl,
    "bvlshr": lambda a, by: bv.shift_right(a.unsigned, by.unsigned),
    "bvashr": lambda a, by: bv.shift_right(a.signed, by.unsigned),
    "ext_rotate_left": lambda a, by: _rotated(a, by.unsigned),
    "ext_rotate_right": lambda a, by: _rotated(a, bv.multiply(-1, by.unsigned)),
}
# z3 writes these where it has dealt with a zero divisor, and gives them the same values.
_BINARY |= {
    f"bv{name}_i": _BINARY[f"bv{name}"] for name in ("udiv", "urem", "sdiv", "srem", "smod")
}

_ORDERS: dict[str, Callable[[Integer, Integer], Truth]] = {
    "lt": bv.less,
    "le": bv.at_most,
    "gt": lambda a, b: bv.less(b, a),
    "ge": lambda a, b: bv.at_most(b, a),
}
_EXACT: dict[str, Callable[[Integer, Integer], Integer]] = {
    "add": bv.add,
    "sub": bv.subtract,
    "mul": bv.multiply,
}


def _compared(order: str, view: str, a: Vector, b: Vector) -> Truth:
    return _ORDERS[order](getattr(a, view), getattr(b, view))


def _overflowing(operation: str, view: str, a: Vector, b: Vector) -> Truth:
    exact = _EXACT[operation](getattr(a, view), getattr(b, view))
    return _overflows(exact, a.width, view == "signed")


_VIEWS = "unsigned", "signed"
_PREDICATES: dict[str, Callable[[Vector, Vector], Truth]] = {
    **{f"bv{v[0]}{order}": partial(_compared, order, v) for order in _ORDERS for v in _VIEWS},
    **{f"bv{v[0]}{name}o": partial(_overflowing, name, v) for name in _EXACT for v in _VIEWS},
    "bvsdivo": lambda a, b: bv.both(bv.equal(a.signed, -1 << a.width - 1), bv.equal(b.signed, -1)),
    "bvumul_noovfl": lambda a, b: bv.negate(_overflowing("mul", "unsigned", a, b)),
    "bvsmul_noovfl": lambda a, b: bv.less(bv.multiply(a.signed, b.signed), 1 << a.width - 1),
    "bvsmul_noudfl": lambda a, b: bv.at_most(-1 << a.width - 1, bv.multiply(a.signed, b.signed)),
}
_UNARY: dict[str, Callable[[Vector], Value]] = {
    "bvnot": lambda a: Vector(_not(a.raw, a.width), a.width),
    "bvneg": lambda a: Vector(bv.multiply(-1, a.term), a.width),
    "bvnego": lambda a: bv.equal(a.signed, -1 << a.width - 1),
    "bvredor": lambda a: Vector(bv.nonzero(a.unsigned), 1),
    "bvredand": lambda a: Vector(arrays.equal(a, Vector(-1, a.width)), 1),
}


def _extract(a: Vector, high: int, low: int) -> Vector:
    if not low <= high < a.width:
        raise InputError(f"a vector of {a.width} bits has no bits {high} down to {low}")
    return Vector(bv.shift_right(a.raw, low), high - low + 1)


def _repeat(a: Vector, times: int) -> Vector:
    width = checked(a.width * times)
    return Vector(bv.multiply(((1 << width) - 1) // ((1 << a.width) - 1), a.unsigned), width)


_INDEXED: dict[tuple[str, int], Callable[..., Value]] = {
    ("extract", 2): _extract,
    ("repeat", 1): _repeat,
    ("zero_extend", 1): lambda a, n: Vector(a.unsigned, a.width + n) if n else a,
    ("sign_extend", 1): lambda a, n: Vector(a.signed, a.width + n) if n else a,
    ("rotate_left", 1): lambda a, n: Vector(_rotated(a, n), a.width),
    ("rotate_right", 1): lambda a, n: Vector(_rotated(a, -n), a.width),
    ("bit2bool", 1): lambda a, n: _extract(a, n, n).raw,
}


def _require(name: str, operands: Sequence[Value], fits: Any, wanted: str) -> None:
    if not fits:
        found = ", ".join(str(sort_of(x)) for x in operands[:4]) + ", ..." * (len(operands) > 4)
        raise InputError(f"{name} takes {wanted}, and is given {found or 'nothing'}")


def indexed(name: str, indices: Sequence[int], operands: Sequence[Value]) -> Value:
    if (name, len(indices)) not in _INDEXED:
        raise InputError(f"(_ {name} ...) with {len(indices)} indices is no operator of QF_ABV")
    _require(name, operands, len(operands) == 1 and isinstance(operands[0], Vector), "a bit-vector")
    return _INDEXED[name, len(indices)](*operands, *indices)


def applied(name: str, operands: Sequence[Value]) -> Value:
    """The value of an operator, whose operands' sorts are checked."""
    sorts, require = [sort_of(x) for x in operands], partial(_require, name, operands)
    is_one_sort = len(set(sorts)) == 1
    are_vectors = all(isinstance(x, Vector) for x in operands)
    if name in _LOGIC:
        require(set(sorts) <= {BOOL} and (sorts or name in ("and", "or")), "conditions")
        return _LOGIC[name](operands)
    if name in _ASSOCIATIVE:
        require(are_vectors and is_one_sort, "bit-vectors of one width")
        return reduce(lambda a, b: Vector(_ASSOCIATIVE[name](a, b), a.width), operands)
    if name in _BINARY or name in _PREDICATES or name == "bvcomp":
        require(are_vectors and is_one_sort and len(sorts) == 2, "two bit-vectors of one width")
        if name in _BINARY:
            return Vector(_BINARY[name](*operands), sorts[0].width)
        return (
            Vector(arrays.equal(*operands), 1) if name == "bvcomp" else _PREDICATES[name](*operands)
        )
    if name in _UNARY:
        require(are_vectors and len(sorts) == 1, "a bit-vector")
        return _UNARY[name](*operands)
    match name:
        case "not":
            require(sorts == [BOOL], "a condition")
            return bv.negate(operands[0])
        case "=" | "iff" | "distinct":
            require(is_one_sort and len(sorts) > (name != "distinct"), "operands of one sort")
            if name == "distinct":
                return _distinct(operands)
            return bv.both(*(arrays.equal(a, b) for a, b in pairwise(operands)))
        case "ite":
            fits = len(sorts) == 3 and sorts[0] == BOOL and sorts[1] == sorts[2]
            require(fits, "a condition and two operands of one sort")
            return arrays.choose(*operands)
        case "concat":
            require(are_vectors and sorts, "bit-vectors")
            width = checked(sum(sort.width for sort in sorts))
            first, *rest = operands  # Whatever is above the first's own bits is above the whole.
            fields = [(first.raw, first.width), *((x.unsigned, x.width) for x in rest)]
            return Vector(bv.concatenate(fields), width)
        case "select" | "store":
            require(operands and isinstance(operands[0], Array), "an array first")
            width, (index, *others) = sorts[0]
            wanted = [Sort(index), Sort(width, tuple(others))][: 1 + (name == "store")]
            require(sorts[1:] == wanted, f"{sorts[0]} and {' and '.join(map(str, wanted))}")
            return (
                arrays.select(*operands) if name == "select" else arrays.Stored(sorts[0], *operands)
            )
    raise InputError(f"{name} is neither defined nor an operator of QF_ABV")
