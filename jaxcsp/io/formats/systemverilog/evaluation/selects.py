"""Evaluation by the kind of a node: here constants, names, and the parts of values."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from pyslang.ast import EvalContext

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.memory import Memory
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    from_slang,
    integer,
    merged,
    packed,
    sized,
    unpacked,
)
from jaxcsp.model import Expr


@cache
def method_for(kind: str) -> str:
    """`_binary_op` for slang's `BinaryOp`."""
    return re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), kind)


class Selects(Memory):
    _last_index: Integer = 0
    """What `$` stands for."""

    @abstractmethod
    def assign(self, target: Any, value: Value) -> None: ...

    def evaluate(self, node: Any) -> Value:
        try:
            value: Value = getattr(self, method_for(node.kind.name), self.by_slang)(node)
        except Unsupported as error:
            error.where = error.where or node
            raise
        return value

    def vector(self, node: Any) -> Vector:
        try:
            return packed(self.evaluate(node))
        except Unsupported as error:
            error.where = error.where or node
            raise

    def by_slang(self, node: Any) -> Value:
        """Literals, parameters, and anything else that is constant."""
        with suppress(RuntimeError):  # pyslang cannot hand over a queue or an associative array.
            if (constant := node.eval(EvalContext(self.design.top)).value) is not None:
                return from_slang(constant, node.type)
        kind = "an expression of the kind" + method_for(node.kind.name).replace("_", " ")
        raise Unsupported(f"{getattr(node, 'subroutineName', kind)} is not supported")

    def _null_literal(self, node: Any) -> Value:
        return None

    def _unbounded_literal(self, node: Any) -> Value:
        return integer(self._last_index)

    def _named_value(self, node: Any) -> Value:
        return self._value_of(node.symbol, self.frame.this)

    def _value_of(self, symbol: Any, this: Value) -> Value:
        if symbol.kind.name in ("Parameter", "EnumValue", "Specparam"):
            try:
                return from_slang(symbol.value.value, symbol.type)
            except RuntimeError:  # pyslang cannot hand over a queue or an associative array.
                return self.initial(symbol, None)
        if symbol.name == "this":
            return this
        return self.read(self.slot(symbol, this))

    def handle(self, node: Any) -> Value:
        """The object whose member or method is wanted."""
        return self.evaluate(node)

    def _member_access(self, node: Any) -> Value:
        kind = node.value.type
        if kind.isClass:
            return self._value_of(node.member, self.handle(node.value))
        if kind.isIntegral:
            return self._part(self.vector(node.value), node.member.bitOffset, node.type)
        if not kind.isUnpackedStruct:
            raise Unsupported(f"a member of {kind} is not supported")
        return unpacked(self.evaluate(node.value)).items[int(node.member.fieldIndex)]

    def _part(self, whole: Vector, low: Integer, kind: Any) -> Vector:
        found = operators.part(whole, low, kind.bitWidth).resized(kind.bitWidth, kind.isSigned)
        return found if kind.isFourState or not whole.is_plain else found.two_state()

    def _index(self, node: Any, within: Value) -> Integer:
        outer = self._last_index
        if isinstance(within, Unpacked):
            self._last_index = bv.add(within.size, -1)
        try:
            index = self.vector(node)
        finally:
            self._last_index = outer
        self.need(index.is_known)
        return index.value

    def span(self, node: Any, within: Value) -> tuple[Integer, int]:
        """For a select: its first item's position and how many it has.

        Positions count from the right in a vector, and from the left in an unpacked array.
        """
        count = 1
        if node.kind.name == "ElementSelect":
            low = self._index(node.selector, within)
        elif node.selectionKind.name == "Simple":
            left, right = (self._index(end, within) for end in (node.left, node.right))
            left, right = (self.number(end, "the end of a slice") for end in (left, right))
            if node.value.type.hasFixedRange:
                left, right = sorted((left, right))
            low, count = left, max(right - left + 1, 0)
        else:
            low = self._index(node.left, within)
            count = self.number(self.vector(node.right).value, "the width of a slice")
            low = low if node.selectionKind.name == "IndexedUp" else bv.add(low, 1 - count)
        if not node.value.type.hasFixedRange:
            return low, count
        ends = node.value.type.fixedRange
        if (ends.left >= ends.right) == isinstance(within, Vector):
            return bv.add(low, -ends.lower), count
        return bv.subtract(ends.upper - count + 1, low), count

    def key(self, node: Any) -> Integer | str:
        """Into an associative array."""
        key = self.evaluate(node)
        return key if isinstance(key, str) else packed(key).value

    def _element_select(self, node: Any) -> Value:
        whole = self.evaluate(node.value)
        if isinstance(whole, Vector):
            low, count = self.span(node, whole)
            return self._part(whole, bv.multiply(node.type.bitWidth // count, low), node.type)
        if isinstance(whole, str):
            at = self.number(self.vector(node.selector).value, "an index into a string")
            return Vector(ord(whole[at]) if 0 <= at < len(whole) else 0, 8, True)
        array = unpacked(whole)
        if node.kind.name == "ElementSelect":
            return self.item(array, self.selected(node, array), node.type)
        if node.value.type.isQueue and node.selectionKind.name == "Simple":
            return self._queue_slice(node, array)
        (low, count), kind = self.span(node, array), node.value.type.arrayElementType
        return Unpacked(tuple(self.item(array, bv.add(low, at), kind) for at in range(count)))

    def _queue_slice(self, node: Any, queue: Unpacked) -> Value:
        """Its ends are cut to the queue's (7.10.1)."""
        first = max(self.number(self._index(node.left, queue), "the start of a slice"), 0)
        end = bv.minimum(bv.add(self._index(node.right, queue), 1), queue.size)
        return sized(queue.items[first:], bv.maximum(bv.add(end, -first), 0))

    def selected(self, node: Any, array: Unpacked) -> Integer:
        """The position of the item that a select names."""
        if array.keys is None:
            return self.span(node, array)[0]
        return self.position_of(array, self.key(node.selector))

    def position_of(self, array: Unpacked, key: Integer | str) -> Integer:
        """In an associative array, or -1."""
        keys = array.keys or ()
        if not isinstance(key, Expr):
            return keys.index(key) if key in keys else -1
        ranks = (bv.multiply(at, bv.equal(key, int(own))) for at, own in enumerate(keys, 1))
        return bv.add(*ranks, -1)

    def item(self, array: Unpacked, at: Integer, kind: Any) -> Value:
        """A missing one is an error in a constraint, and the default in procedural code (7.4.6)."""
        if kind.isClass and array.items:
            at = self.number(at, "the index into an array of objects")
        exists = self.has(array, at)
        found = _chosen(array.items, at) if array.items else default(kind)
        has_default = self.frame.depth or array.absent is not None
        if exists is not True and has_default and (exists is False or not kind.isClass):
            return merged(exists, found, array.absent or default(kind))
        self.need(exists)
        return found

    def known_key(self, node: Any) -> int | str:
        key = self.key(node)
        return key if isinstance(key, str) else self.number(key, "the key")

    _hierarchical_value = _named_value
    _range_select = _element_select


def _chosen(items: Sequence[Value], at: Integer) -> Value:
    """The item at a position. Outside them, it is any value of their type."""
    if not isinstance(at, Expr):
        return items[at if 0 <= at < len(items) else 0]
    if isinstance(items[0], Vector):
        cells = list(map(packed, items))
        value = bv.select(at, [cell.value for cell in cells])
        return replace(cells[0], raw=value, unknown=bv.select(at, [x.unknown for x in cells]))
    found: Value = items[0]
    for position, item in enumerate(items[1:], 1):
        found = merged(bv.equal(at, position), item, found)
    return found
