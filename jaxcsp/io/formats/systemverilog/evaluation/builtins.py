"""System functions, and the methods of arrays, enums and strings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.expressions import Expressions
from jaxcsp.io.formats.systemverilog.evaluation.memory import Slot
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Unpacked,
    Value,
    Vector,
    default,
    indices,
    integer,
    labels,
    merged,
    packed,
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
        if name == "$clog2":
            bits = self.vector(arguments[0]).set_bits
            powers = range(bv.bounds(bits)[1].bit_length())
            return integer(bv.add(*(bv.less(1 << at, bits) for at in powers)))
        if len(arguments) == 1 and arguments[0].type.isDynamicallySizedArray:
            return self._query(name, arguments[0])
        return None

    def _query(self, name: str, node: Any) -> Value:
        if name not in ("$size", "$high", "$right", "$bits") or node.type.isAssociativeArray:
            return None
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
        if name in ("push_back", "push_front", "insert", "pop_back", "pop_front", "delete"):
            return self._edit(name, array, arguments)
        return None

    def iterate(self, array: Unpacked, kind: Any) -> Iterator[tuple[Value, Value, Truth]]:
        """Each index with its item, and whether that exists."""
        for index, item, exists in zip(
            indices(array, kind), array.items, array.exists, strict=True
        ):
            width = 32 if isinstance(index, str) else max(index.bit_length() + 1, 32)
            yield index if isinstance(index, str) else Vector(index, width, True), item, exists

    def _reduction(self, node: Any, array: Unpacked, operator: str, unit: int) -> Vector:
        clause = node.subroutine.extraInfo
        neutral = Vector(unit, node.type.bitWidth, node.type.isSigned)
        terms = []
        for index, item, exists in self.iterate(array, node.arguments[0].type):
            if getattr(clause, "iterExpr", None) is not None:
                self.store[Slot(self.frame, clause.iterVar)] = item
                self.store[Slot(self.frame, clause.iterVar, True)] = index
                with self.needs() as needs, self.assuming(exists):
                    item = self.evaluate(clause.iterExpr)
                self.need(bv.implies(exists, bv.both(*needs)))
            term = packed(self.converted(item, node.type))
            is_harmless = term.is_plain and _rests_at(term.value, neutral.value, array, exists)
            terms.append(term if is_harmless else packed(merged(exists, term, neutral)))
        if operator == "Add" and all(term.is_plain for term in terms):
            return replace(neutral, raw=bv.add(*(term.raw for term in terms)))
        return reduce(lambda a, b: packed(operators.binary(operator, a, b)), terms, neutral)

    def _edit(self, name: str, array: Unpacked, arguments: list[Any]) -> Value:
        """A method that adds or removes items. It gives the item that went."""
        items, keys = list(self.listed(array)), array.keys
        gone = default(arguments[0].type.arrayElementType)
        if name.startswith("push"):
            items.insert(len(items) if name == "push_back" else 0, self.evaluate(arguments[1]))
        elif name.startswith("pop"):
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
        self.assign(arguments[0], Unpacked(tuple(items), keys=keys))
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
