"""The object as `randomize()` first finds it: after its constructor, and `pre_randomize`.

That gives the defaults of state, the sizes of arrays, the nested objects and the modes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from pyslang.ast import VariableLifetime

from jaxcsp.errors import InputError
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.evaluation.calls import (
    DEEPEST,
    STATE,
    members,
    method,
)
from jaxcsp.io.formats.systemverilog.evaluation.memory import Frame, Slot
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unsupported,
    Value,
    default,
    leaves,
)
from jaxcsp.io.formats.systemverilog.frontend.classes import lineage
from jaxcsp.io.formats.systemverilog.given import parsed
from jaxcsp.io.formats.systemverilog.procedures import Procedures, is_state


def standing_in(name: str, kind: Any) -> str:
    return f"{name} is null after construction, so a new {kind} stands in"


class Construction(Procedures):
    def __init__(self, design: Design, given: Mapping[str, Any]) -> None:
        super().__init__(design)
        self._prepared: set[Instance] = set()
        self._is_preparing = False
        self.taken: set[str] = set()
        """The members whose given values have been used."""
        self.top = self._constructed(design.top, None)
        for name, value in given.items():
            self._give(name, value)
        self._prepare(self.top)

    def _give(self, name: str, value: Any) -> None:
        """A testbench sets members before it calls `randomize()`, so `pre_randomize` sees them."""
        *path, last = name.split(".")
        this: Value = self.top
        for part in path:
            slot = self._named(this, part)
            this = self._held(slot) if slot and slot.symbol.type.isClass else None
        if (slot := self._named(this, last)) is not None:
            self.taken.add(name)
            try:
                self.write(slot, parsed(value, slot.symbol.type, name))
            except InputError as error:
                raise self.design.error(slot.symbol, error.cause) from None

    def _named(self, this: Value, name: str) -> Slot | None:
        member = this.type.find(name) if isinstance(this, Instance) else None
        is_variable = member is not None and member.kind.name == "ClassProperty"
        return self.slot(member, this) if is_variable else None

    def _held(self, slot: Slot) -> Value:
        """A testbench fills in handles such as `cfg` from outside, so a new object stands in."""
        if self.stored(slot) is None:
            name, kind = slot.symbol.name, slot.symbol.type
            self.design.notice(slot.symbol, standing_in(name, kind))
            is_preparing, self._is_preparing = self._is_preparing, False
            self.write(slot, self._constructed(kind, None))
            self._is_preparing = is_preparing
        return self.stored(slot)

    def _member_access(self, node: Any) -> Value:
        if self._is_preparing and node.value.kind.name == "NamedValue" and node.value.type.isClass:
            handle = node.value.symbol
            if handle.kind.name == "ClassProperty" and is_state(handle):
                self._held(self.slot(handle, self.frame.this))
        return super()._member_access(node)

    def made(self, kind: Any) -> Instance:
        """A new object, with the constructor's default arguments, that is ready to randomize."""
        this = self._constructed(kind, None)
        self._prepare(this)
        return this

    def _prepare(self, this: Instance) -> None:
        if this in self._prepared:
            return
        self._prepared.add(this)
        if (function := method(this.type, "pre_randomize")) is not None:
            self._is_preparing = True
            self.called(function, this, [])
            self._is_preparing = False
        for member in members(this.type, "ClassProperty"):
            if member.randMode != STATE:
                for item, _ in leaves(self.stored(self.slot(member, this))):
                    if isinstance(item, Instance):
                        self._prepare(item)

    def _call(self, node: Any) -> Value:
        is_static = not node.isSystemCall and node.thisClass is None
        if (
            is_static
            and node.subroutineName == "create"
            and self.design.is_stand_in(node.subroutine)
        ):
            return self._constructed(node.type, None)
        return super()._call(node)

    def _new_class(self, node: Any) -> Value:
        if node.isSuperClass:
            return None  # It has run already, before the members' initial values were set.
        call = node.constructorCall
        return self._constructed(node.type, None if call is None else call.arguments)

    def _copy_class(self, node: Any) -> Value:
        source = self.evaluate(node.sourceExpr)
        if not isinstance(source, Instance):
            raise Unsupported("this object is not known")
        twin = Instance(source.type)
        own = [(slot, value) for slot, value in self.store.items() if slot.owner is source]
        self.store.update((slot._replace(owner=twin), value) for slot, value in own)
        return twin

    def _constructed(self, kind: Any, arguments: Sequence[Any] | None) -> Instance:
        if self.frame.depth > DEEPEST:
            raise Unsupported("constructors nest too deeply")
        this = Instance(kind.canonicalType)
        for member in members(kind, "ClassProperty"):
            if member.lifetime != VariableLifetime.Static:
                self.store[Slot(this, member)] = default(member.type)
        self._construct(this, this.type, arguments)
        return this

    def _construct(self, this: Instance, kind: Any, arguments: Sequence[Any] | None) -> None:
        """The base's constructor, then the members' initial values, then the class's own (8.7)."""
        constructor, frame = kind.constructor, Frame(this, self.frame.depth + 1, kind.constructor)
        for at, formal in enumerate([] if constructor is None else constructor.arguments):
            given = formal.defaultValue if arguments is None else arguments[at]
            absent = self._unknown if formal.type.isIntegral else default
            value = absent(formal.type) if given is None else self.evaluate(given)
            self.store[Slot(frame, formal)] = value
        with self.entering(frame):
            if len(lineage(kind)) > 1:
                call = getattr(
                    kind.baseConstructorCall, "constructorCall", kind.baseConstructorCall
                )
                self._construct(this, lineage(kind)[1], getattr(call, "arguments", None))
            for member in kind:
                is_member = member.kind.name == "ClassProperty"
                if is_member and member.lifetime != VariableLifetime.Static and member.initializer:
                    self.store[Slot(this, member)] = self.initial(member, this)
            if constructor is not None:
                self.run_body(constructor)
                self.join(frame.returns)
