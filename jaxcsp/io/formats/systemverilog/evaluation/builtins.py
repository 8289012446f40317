"""System functions, and the methods of arrays, enums and strings."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import combinations, repeat
from typing import Any

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.expressions import Expressions
from jaxcsp.io.formats.systemverilog.evaluation.memory import Slot
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    indices,
    integer,
    labels,
    merged,
    packed,
    sized,
    unpacked,
)
from jaxcsp.model import Variable
from jaxcsp.model.evaluate import substituted
from jaxcsp.model.expression import variables_of

_REDUCTIONS = {
    "sum": ("Add", 0),
    "product": ("Multiply", 1),
    "and": ("BinaryAnd", -1),
    "or": ("BinaryOr", 0),
    "xor": ("BinaryXor", 0),
}
"""The operator of each, and the value that changes nothing."""
_ON_REALS: dict[str, Callable[..., float]] = {
    **{
        f"${name}": getattr(math, name) for name in ("ceil", "floor", "pow", "sqrt", "exp", "log10")
    },
    **{"$ln": math.log, "$rtoi": math.trunc, "$itor": float},
}
_MESSAGES = ("$display", "$write", "$info", "$warning", "$error", "$fatal")


class Builtins(Expressions):
    def builtin(self, node: Any) -> Value:
        name, arguments = node.subroutineName, list(node.arguments)
        if name.startswith(_MESSAGES):
            return None
        if name == "index":
            return self.converted(
                self.store[Slot(self.frame, arguments[0].symbol, True)], node.type
            )
        kind, found = arguments[0].type if arguments else node.type, None
        if name.startswith("$"):
            found = self._system_function(name, arguments)
        elif kind.isUnpackedArray:
            found = self._array_method(node, name, arguments)
        elif kind.isEnum:
            found = self._enum_method(name, arguments)
        elif kind.isString:
            found = self._string_method(name, arguments)
        return self.by_slang(node) if found is None else self.converted(found, node.type)

    def _system_function(self, name: str, arguments: list[Any]) -> Value:
        if name in ("$signed", "$unsigned"):
            return self.evaluate(arguments[0])
        if name in ("$countones", "$onehot", "$onehot0", "$isunknown", "$countbits"):
            word = self.bit_stream(self.evaluate(arguments[0]))
            ones, unknown = bv.count_ones(word.set_bits), bv.count_ones(word.unknown)
            if name == "$countbits":
                controls = [self.vector(each).resized(1, False) for each in arguments[1:]]
                zeros = bv.subtract(word.width, bv.add(ones, unknown))
                wanted = (
                    bv.multiply(bv.either(*(test(each) for each in controls)), count)
                    for test, count in (
                        (lambda x: x.is_true, ones),
                        (lambda x: x.is_false, zeros),
                        (lambda x: bv.negate(x.is_known), unknown),
                    )
                )
                return integer(bv.add(*wanted))
            if name in ("$onehot", "$onehot0"):
                return operators.bit(bv.member(ones, [(int(name == "$onehot"), 1)]))
            return integer(ones if name == "$countones" else bv.nonzero(unknown))
        if name == "$cast":
            return self._cast(getattr(arguments[0], "left", arguments[0]), arguments[1])
        if name in _ON_REALS:
            return self._on_reals(name, arguments)
        if name == "$clog2":
            bits = self.vector(arguments[0]).set_bits
            powers = range(bv.bounds(bits)[1].bit_length())
            return integer(bv.add(*(bv.less(1 << at, bits) for at in powers)))
        if arguments and arguments[0].type.isDynamicallySizedArray:
            return self._query(name, *arguments[:2])
        return None

    def _cast(self, target: Any, source: Any) -> Value:
        value, kind = self.evaluate(source), target.type
        fits: Truth = not isinstance(value, Instance) or kind.isAssignmentCompatible(value.type)
        if kind.isEnum:
            fits = bv.member(packed(value).value, [(x, x) for x in labels(kind).values()])
        self.assign(target, merged(fits, self.converted(value, kind), self.evaluate(target)))
        return integer(fits)

    def _on_reals(self, name: str, arguments: list[Any]) -> Value:
        values = (self.evaluate(each) for each in arguments)
        what = f"the argument of {name}"
        reals = [x if isinstance(x, float) else self.number(packed(x).value, what) for x in values]
        try:
            return float(_ON_REALS[name](*reals))
        except (ArithmeticError, ValueError):
            raise Unsupported(f"{name} has no value here") from None

    def _query(self, name: str, node: Any, axis: Any = None) -> Value:
        is_outermost = axis is None or bv.equal(self.vector(axis).value, 1) is True
        if node.type.isAssociativeArray or not is_outermost:
            return None
        if name not in ("$size", "$high", "$right", "$bits"):
            return integer(0) if name in ("$left", "$low") else None
        size = unpacked(self.evaluate(node)).size
        if name == "$bits":
            width = node.type.arrayElementType.bitstreamWidth
            return integer(bv.multiply(width, size)) if width else None
        return integer(size if name == "$size" else bv.add(size, -1))

    def _array_method(self, node: Any, name: str, arguments: list[Any]) -> Value:
        array = unpacked(self.evaluate(arguments[0]))
        if name in ("size", "num"):
            return integer(array.size)
        if name == "exists":
            return integer(bv.at_most(0, self.position_of(array, self.key(arguments[1]))))
        if name in _REDUCTIONS:
            return self._reduction(node, array, *_REDUCTIONS[name])
        if name in ("min", "max") and node.subroutine.extraInfo is None:
            cells = [packed(cell) for cell in array.items]
            if not cells:
                return array
            self.need(self.has(array, 0))
            present = zip(array.exists, cells, strict=True)
            values = (bv.choose(there, cell.value, cells[0].value) for there, cell in present)
            extreme = (bv.minimum if name == "min" else bv.maximum)(*values)
            return Unpacked((replace(cells[0], raw=extreme),))
        if name.startswith("find"):
            return self._find(node, array, name)
        if name in ("first", "last", "next", "prev"):
            return self._step(name, array.keys or (), arguments[1])
        if name in ("insert", "pop_back", "pop_front", "delete"):
            return self._edit(name, array, arguments)
        if name in ("push_back", "push_front"):
            changed = _pushed(array, self.evaluate(arguments[1]), name == "push_back")
        elif name == "reverse":
            changed = Unpacked(self.listed(array)[::-1])
        elif name in ("sort", "rsort") and node.subroutine.extraInfo is None:
            changed = Unpacked(_sorted(self.listed(array))[:: 1 if name == "sort" else -1])
        else:
            return None
        self.assign(arguments[0], changed)
        return changed

    def _step(self, name: str, keys: tuple[Any, ...], variable: Any) -> Value:
        """Move a variable to another key of an associative array, and say whether there is one."""
        variable = variable.left if variable.kind.name == "Assignment" else variable
        if name in ("next", "prev"):
            own = self.known_key(variable)
            keys = tuple(key for key in keys if (key > own if name == "next" else key < own))
        if keys:
            key = keys[0 if name in ("first", "next") else -1]
            self.assign(variable, self.converted(_as_index(key), variable.type))
        return integer(bool(keys))

    def iterate(self, array: Unpacked, kind: Any) -> Iterator[tuple[Value, Value, Truth]]:
        """Each index with its item, and whether that exists."""
        for index, item, exists in zip(
            indices(array, kind), array.items, array.exists, strict=True
        ):
            yield _as_index(index), item, exists

    def _with(self, node: Any, index: Value, item: Value, exists: Truth) -> Value:
        """What a method's `with` clause makes of an item."""
        clause = node.subroutine.extraInfo
        if getattr(clause, "iterExpr", None) is None:
            return item
        self.store[Slot(self.frame, clause.iterVar)] = item
        self.store[Slot(self.frame, clause.iterVar, True)] = index
        with self.needs() as needs, self.assuming(exists):
            value = self.evaluate(clause.iterExpr)
        self.need(bv.implies(exists, bv.both(*needs)))
        return value

    def _find(self, node: Any, array: Unpacked, name: str) -> Value:
        entries, found = list(self.iterate(array, node.arguments[0].type)), Unpacked(())
        for index, item, exists in entries[:: -1 if "last" in name else 1]:
            test = bv.both(exists, packed(self._with(node, index, item, exists)).is_true)
            wanted = self.converted(index if "index" in name else item, node.type.arrayElementType)
            found = unpacked(merged(test, _pushed(found, wanted, True), found))
        is_single = "first" in name or "last" in name
        return sized(found.items, bv.minimum(found.size, 1)) if is_single else found

    def _reduction(self, node: Any, array: Unpacked, operator: str, unit: int) -> Vector:
        neutral = Vector(unit, node.type.bitWidth, node.type.isSigned)
        terms = []
        for index, item, exists in self.iterate(array, node.arguments[0].type):
            term = packed(self.converted(self._with(node, index, item, exists), node.type))
            is_harmless = term.is_plain and _rests_at(term.value, neutral.value, array, exists)
            terms.append(term if is_harmless else packed(merged(exists, term, neutral)))
        if operator == "Add" and all(term.is_plain for term in terms):
            return replace(neutral, raw=bv.add(*(term.raw for term in terms)))
        return reduce(lambda a, b: packed(operators.binary(operator, a, b)), terms, neutral)

    def _edit(self, name: str, array: Unpacked, arguments: list[Any]) -> Value:
        """A method that adds or removes items. It gives the item that went."""
        items, keys = list(self.listed(array)), array.keys
        gone = default(arguments[0].type.arrayElementType)
        if name.startswith("pop"):
            gone = items.pop(-1 if name == "pop_back" else 0) if items else gone
        elif len(arguments) == 1:
            items, keys = [], keys and ()
        else:
            key = self.known_key(arguments[1])
            at = self.number(key if keys is None else self.position_of(array, key), "the index")  # type: ignore[arg-type]
            if name == "insert" and 0 <= at <= len(items):
                items.insert(at, self.evaluate(arguments[2]))
            elif name == "delete" and 0 <= at < len(items):
                del items[at]
                keys = keys and keys[:at] + keys[at + 1 :]
        self.assign(arguments[0], Unpacked(tuple(items), keys=keys, absent=array.absent))
        return gone if name.startswith("pop") else Unpacked(())

    def _string_method(self, name: str, arguments: list[Any]) -> Value:
        text = self.text(self.evaluate(arguments[0]))
        if name == "substr":
            first, last = (self.number(self.vector(x).value, "a substring") for x in arguments[1:])
            return text[first : last + 1] if 0 <= first <= last < len(text) else ""
        results: dict[str, Value] = {"tolower": text.lower(), "toupper": text.upper()}
        return integer(len(text)) if name == "len" else results.get(name)

    def _enum_method(self, name: str, arguments: list[Any]) -> Value:
        if name not in ("next", "prev", "name"):
            return None
        word, named = self.vector(arguments[0]), labels(arguments[0].type)
        codes = list(named.values())
        if name == "name":
            code = self.number(word.value, "the name of a label")
            return next((label for label, own in named.items() if own == code), "")
        steps = self.vector(arguments[1]).value if arguments[1:] else 1
        by = self.number(steps, "the number of steps") * (1 if name == "next" else -1)
        moves = (
            bv.multiply(codes[(at + by) % len(codes)], bv.equal(word.value, code))
            for at, code in enumerate(codes)
        )
        return replace(word, raw=bv.add(*moves))


def _as_index(key: int | str) -> Value:
    return key if isinstance(key, str) else Vector(key, max(key.bit_length() + 1, 32), True)


def _pushed(queue: Unpacked, item: Value, at_back: bool) -> Unpacked:
    cells = (item, *queue.items)
    if at_back:
        cells = (*map(merged, queue.exists, queue.items, repeat(item)), item)
    return sized(cells, bv.add(queue.size, 1))


def _sorted(items: tuple[Value, ...]) -> tuple[Value, ...]:
    cells = list(map(packed, items))
    values = [cell.value for cell in cells]
    if all(isinstance(value, int) for value in values):
        return tuple(sorted(cells, key=lambda cell: cell.value))
    for low, high in combinations(range(len(values)), 2):
        pair = values[low], values[high]
        values[low], values[high] = bv.minimum(*pair), bv.maximum(*pair)
    return tuple(replace(cells[0], raw=value) for value in values)


def _rests_at(term: Integer, unit: Integer, array: Unpacked, exists: Truth) -> bool:
    """Whether a term is the unit anyway where its cell is missing, which keeps a sum linear."""
    if exists is True or isinstance(term, int):
        return exists is True
    cells = variables_of(term)
    if len(cells) != 1 or not _goes_with(cells[0], array, exists):
        return False
    resting = substituted(term, {cells[0]: cells[0].resting})
    return resting.op == "constant" and resting.data == unit


def _goes_with(cell: Variable, array: Unpacked, exists: Truth) -> bool:
    """Whether a variable is the cell of this array that exists under that condition."""
    return any(
        length.stated is array.length and array.exists[at] is exists for length, at in cell.cells
    )
