"""The members of an object as a model's variables: `rand` ones at once, and state when read."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

from pyslang.ast import VariableFlags

from jaxcsp.errors import InputError
from jaxcsp.io.formats.systemverilog.construction import Construction, standing_in
from jaxcsp.io.formats.systemverilog.evaluation.calls import STATE, has_flag, members
from jaxcsp.io.formats.systemverilog.evaluation.memory import Frame, Slot
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    fields,
    indices,
    labels,
)
from jaxcsp.io.formats.systemverilog.given import parsed
from jaxcsp.io.formats.systemverilog.procedures import mode_of
from jaxcsp.io.formats.systemverilog.variables import (
    Findings,
    Guard,
    ReadAgain,
    Variables,
    known_number,
)
from jaxcsp.model import Expr, Variable


@dataclass(frozen=True, eq=False)
class Sized:
    """An array with a random size."""

    name: str
    size: Variable
    member: Any
    current: int
    """Its size after construction."""
    array: Unpacked


class Members(Variables):
    def __init__(self, heap: Construction, findings: Findings, given: Mapping[str, Any]) -> None:
        super().__init__(heap.design, findings, given)
        self.objects: list[tuple[Instance, Guard]] = []
        """Those that are randomized, each after those that it holds."""
        self.prefixes: dict[Instance, str] = {heap.top: ""}
        self.sized: list[Sized] = []
        self.notices: list[tuple[Any, str]] = []
        self.taken = set(heap.taken)
        """The members whose given values have been used."""
        self._heap = heap
        self._values: dict[Slot, Value] = {}
        self._random: dict[Instance, list[Value]] = {}
        """The random members of each object that is randomized."""
        self._names: dict[Slot, str] = {}
        self._holders: list[Any] = []
        self._member: Any = None
        self._randomize(heap.top, ())

    def is_on(self, this: Instance, member: Any) -> bool:
        mode = self._heap.stored(mode_of(this, member))
        if not isinstance(mode, Vector) or isinstance(mode.value, Expr):
            raise self.design.error(
                member,
                f"the constructor or pre_randomize sets the mode of {member.name}, or of a part of"
                " it, in a way that cannot be followed",
            )
        return bool(mode.value)

    def _randomize(self, this: Instance, guard: Guard) -> None:
        self._holders.append(this.type)
        self._random[this] = []
        for member in members(this.type, "ClassProperty"):
            slot = self.slot(member, this)
            if member.randMode != STATE and slot not in self._values and self.is_on(this, member):
                self._declare(slot, this, member.randMode, guard)
                self._random[this].append(self._values[slot])
        self._holders.pop()
        self.objects.append((this, guard))

    def words_in(self, value: Value) -> list[Expr]:
        """What is not constant in a value and its objects: the words, and the sizes of arrays."""
        words, stack, seen = [], [value], set()
        while stack:
            match stack.pop():
                case Unpacked(cells, length):
                    words += [] if length is None else [length]
                    stack += reversed(cells or ())
                case Instance() as this if this not in seen:
                    seen.add(this)
                    stack += reversed(self._random.get(this, ()))
                case Vector(value=Expr() as word):
                    words.append(word)
        return words

    def _declare(self, slot: Slot, this: Value, mode: Any, guard: Guard) -> None:
        symbol = slot.symbol
        if isinstance(this, Instance) and symbol in members(this.type, "ClassProperty"):
            is_hidden = getattr(this.type.find(symbol.name), "location", None) != symbol.location
            own = symbol.lexicalPath.split("::", 1)[-1] if is_hidden else symbol.name
            name = self.prefixes[this] + (
                own if not is_hidden or "::" in own else symbol.lexicalPath
            )
        else:
            name = symbol.lexicalPath
        outer, self._member, self._names[slot] = self._member, symbol, name
        try:
            value = self._heap.stored(slot)
            self._values[slot] = self._declared(name, symbol.type, value, mode, guard)
        except InputError as error:
            raise error if error.file else self.design.error(symbol, error.cause) from None
        self._member = outer

    def read(self, slot: Slot) -> Value:
        if isinstance(slot.owner, Frame):
            return self.store[slot]
        if slot not in self._values:
            symbol = slot.symbol
            is_table = symbol.kind.name != "ClassProperty" and symbol.type.isAggregate
            is_const = hasattr(symbol, "flags") and has_flag(symbol, VariableFlags.Const)
            is_given = symbol.lexicalPath in self._given or symbol.name in self._given
            if (is_table or is_const) and not is_given and _is_known(self._heap.stored(slot)):
                return self._heap.stored(slot)
            self._declare(slot, slot.owner or self.frame.this, STATE, ())
        return self._values[slot]

    def write(self, slot: Slot, value: Value) -> None:
        if not isinstance(slot.owner, Frame):
            raise Unsupported(
                f"a constraint, or a function in one, cannot change {slot.symbol.name}"
            )
        self.store[slot] = value

    def handle(self, node: Any) -> Value:
        """A testbench fills in handles such as `cfg` from outside, so a new object stands in."""
        if isinstance(found := self.evaluate(node), Instance):
            return found
        while node.kind.name == "ElementSelect":
            node = node.value
        name = None
        if node.kind.name == "NamedValue":
            name = self._names.get(self.slot(node.symbol, self.frame.this))
        elif node.kind.name == "MemberAccess" and node.value.type.isClass:
            name = self._names.get(self.slot(node.member, self.handle(node.value)))
        if name is None:
            raise Unsupported("this handle is null")
        if name in self.findings.objects:  # Then it is empty.
            raise Unsupported(f"this is outside the array {name}")
        self.findings.objects.add(name)
        raise ReadAgain

    def _declared(self, name: str, kind: Any, value: Value, mode: Any, guard: Guard) -> Value:
        if name in self._given:
            self.taken.add(name)
            value, mode = parsed(self._given[name], kind, name), STATE
        if kind.isClass:
            return self._object(name, kind, value, mode, guard)
        if kind.isIntegral:
            return self._block(name, kind, value, mode, guard, None)
        if not (kind.isUnpackedArray or kind.isUnpackedStruct) or not isinstance(value, Unpacked):
            if mode == STATE:
                return value
            is_lost = kind.isUnpackedArray and not kind.hasFixedRange
            if not is_lost:
                raise InputError(f"{name} is random, and its type {kind} is not supported")
            if kind.isAssociativeArray:
                raise InputError(f"the keys of {name} are not known before the simulation runs")
            value = Unpacked(())
        if kind.isUnpackedStruct:
            parts = (
                (f"{name}.{own.name}", own.type, item, mode if mode == STATE else own.randMode)
                for own, item in zip(fields(kind), value.items, strict=True)
            )
            return Unpacked(tuple(self._declared(*part, guard) for part in parts))
        is_resizable = mode != STATE and not kind.hasFixedRange and not kind.isAssociativeArray
        if is_resizable and self.findings.shapes.get(name, 0) is not None:
            return self._resizable(name, kind, value, mode, guard)
        if value.length is not None:
            raise InputError(f"the size of {name} is not known before the simulation runs: give it")
        return self._array(name, kind, value, mode, guard)

    def _object(self, name: str, kind: Any, value: Value, mode: Any, guard: Guard) -> Value:
        if not isinstance(value, Instance):
            if not self.findings.objects & {name, re.sub(r"(\[[^.]*\])+$", "", name)}:
                if mode != STATE:
                    self._note(f"{self._member.name} is null after construction, so it is left out")
                return None
            if mode != STATE and any(kind.isMatching(holder) for holder in self._holders):
                raise InputError(f"a constraint reads through {name}, which is null")
            self._note(standing_in(self._member.name, kind))
            value = self._heap.made(kind)
        self.prefixes.setdefault(value, name + ".")
        if mode != STATE and value not in self._random:
            self.prefixes[value] = name + "."
            self._randomize(value, guard)
        return value

    def _note(self, remark: str) -> None:
        self.notices.append((self._member, remark))

    def _resizable(self, name: str, kind: Any, value: Unpacked, mode: Any, guard: Guard) -> Value:
        most = self.findings.shapes.get(name)
        # With one value more than fits, the user's bound stays a rule, and a core can name it.
        values = range(1 << 31 if most is None else most + 2)
        if kind.isQueue and (last := kind.canonicalType.maxBound):
            values = values[: last + 2]
        with self.model.when(list(guard)) if guard else nullcontext():
            size = self.model.integer(f"{name}.size", values)
            if size.name in self._given:
                self._hold(size)
        array = Unpacked(None, size)
        if most is not None:
            spare = (default(kind.arrayElementType),) * most
            cells = Unpacked((value.items + spare)[:most], size)
            array = self._array(name, kind, cells, mode, guard)
        self.sized.append(Sized(name, size, self._member, len(value.items), array))
        return array

    def _array(self, name: str, kind: Any, value: Unpacked, mode: Any, guard: Guard) -> Unpacked:
        inner = kind.arrayElementType
        while inner.isUnpackedArray and inner.hasFixedRange:
            inner = inner.arrayElementType
        if inner.isIntegral and value.keys is None and (value.items or value.length is not None):
            block = self._block(name, kind, value, mode, guard, value.length)
            assert isinstance(block, Unpacked)
            return block
        if value.length is not None:
            self.model.require(value.length <= len(value.items), name=f"length of {name}")
        names = {code: label for label, code in _index_labels(kind).items()}
        items = (
            self._declared(
                f"{name}[{names.get(index, index)}]",
                kind.arrayElementType,
                item,
                mode,
                (*guard, exists) if isinstance(exists, Expr) else guard,
            )
            for index, item, exists in zip(
                indices(value, kind), value.items, value.exists, strict=True
            )
        )
        return replace(value, cells=tuple(items))


def _is_known(value: Value) -> bool:
    """Whether it is plain data, with no object in it."""
    if isinstance(value, Unpacked):
        return value.length is None and all(map(_is_known, value.items))
    return isinstance(value, str | float) or known_number(value) is not None


def _index_labels(kind: Any) -> dict[Any, Any]:
    index = kind.associativeIndexType if kind.isAssociativeArray else None
    return labels(index) if index is not None and index.isEnum else {}
