"""Values that are put together, or turned into another type."""

from typing import Any

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.selects import Selects
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    fields,
    keyed,
    packed,
    unpacked,
)


class Conversions(Selects):
    def _concatenation(self, node: Any) -> Value:
        # A replication by zero has no bits, and slang gives it the type void.
        parts = [(self.evaluate(x), x.type) for x in node.operands if not x.type.isVoid]
        if node.type.isIntegral:
            return operators.concatenation(packed(part) for part, _ in parts)
        if node.type.isString:
            return "".join(self.text(part) for part, _ in parts)
        items: list[Value] = []
        for part, kind in parts:
            is_item = not kind.isUnpackedArray or kind.isEquivalent(node.type.arrayElementType)
            items += [part] if is_item else self.listed(part)
        return Unpacked(tuple(items))

    def listed(self, array: Value) -> tuple[Value, ...]:
        return unpacked(array).items[: self.number(unpacked(array).size, "the size of this array")]

    def text(self, value: Value) -> str:
        if isinstance(value, str):
            return value
        number = self.number(packed(value).bits, "the contents of a string")
        return number.to_bytes(packed(value).width // 8 + 1).replace(b"\0", b"").decode("latin-1")

    def _replication(self, node: Any) -> Value:
        count = self.number(self.vector(node.count).value, "the count of a replication")
        part = self.evaluate(node.concat)
        if node.type.isString:
            return self.text(part) * count
        word = packed(part)
        factor = ((1 << word.width * count) - 1) // word.ones
        bits, unknown = (bv.multiply(factor, x) for x in (word.bits, word.unknown))
        return Vector(bits, word.width * count, False, unknown)

    def bit_stream(self, value: Value) -> Vector:
        if isinstance(value, Unpacked):
            return operators.concatenation(map(self.bit_stream, self.listed(value)))
        return packed(value)

    def _streaming(self, node: Any) -> Value:
        if any(stream.withExpr is not None for stream in node.streams):
            raise Unsupported("a stream with `with` is not supported")
        parts = (self.bit_stream(self.evaluate(stream.operand)) for stream in node.streams)
        whole, size = operators.concatenation(parts), node.sliceSize
        lows = range(0, whole.width, size or whole.width)
        widths = (min(size or whole.width, whole.width - low) for low in lows)
        return operators.concatenation(map(operators.part, [whole] * len(lows), lows, widths))

    def _conversion(self, node: Any) -> Value:
        value, source, target = self.evaluate(node.operand), node.operand.type, node.type
        how = node.conversionKind.name
        if how in ("StreamingConcat", "BitstreamCast"):
            if not target.isIntegral:
                raise Unsupported("only a packed type is supported as the target of a stream")
            stream = self.bit_stream(value)
            value = operators.concatenation([stream, Vector(0, target.bitWidth - stream.width)])
        elif how == "Propagated" and isinstance(value, Vector) and target.isIntegral:
            value = value.resized(value.width, target.isSigned)  # The sign changes first (11.8.2).
        converted = self.converted(value, target)
        is_flattened = isinstance(converted, Vector) and source.isFourState > target.isFourState
        return packed(converted).two_state() if is_flattened else converted

    def converted(self, value: Value, kind: Any) -> Value:
        if kind.isIntegral and isinstance(value, str):
            value = Vector(int.from_bytes(value.encode("latin-1", "replace")), kind.bitWidth)
        if kind.isIntegral and isinstance(value, float):  # Halves round away from zero.
            value = Vector(int(value + (0.5 if value > 0 else -0.5)), kind.bitWidth)
        if kind.isIntegral:
            return packed(value).resized(kind.bitWidth, kind.isSigned)
        if kind.isFloating and isinstance(value, Vector):
            return float(self.number(value.value, "a real number"))
        return self.text(value) if kind.isString else value

    def _simple_assignment_pattern(self, node: Any) -> Value:
        items = [self.evaluate(element) for element in node.elements]
        if node.kind.name == "ReplicatedAssignmentPattern":
            items *= self.number(self.vector(node.count).value, "the count of a replication")
        if node.type.isAssociativeArray:
            if node.kind.name != "StructuredAssignmentPattern":
                return default(node.type)
            entries = {self.known_key(x.index): self.evaluate(x.expr) for x in node.indexSetters}
            return keyed(entries, node.defaultSetter and self.evaluate(node.defaultSetter))
        if node.type.isIntegral:
            return self.converted(operators.concatenation(map(packed, items)), node.type)
        if node.type.isUnpackedStruct and len(items) != len(fields(node.type)):
            raise Unsupported("this pattern is not supported")
        return Unpacked(tuple(items))

    _structured_assignment_pattern = _replicated_assignment_pattern = _simple_assignment_pattern
