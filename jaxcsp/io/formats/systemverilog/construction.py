"""The object as `randomize()` first finds it: after its constructor, and `pre_randomize`.

That gives the defaults of state, the sizes of arrays, the nested objects and the modes. What cannot
be worked out, such as `$urandom`, becomes unknown, and is an error only if a constraint needs it.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pyslang.ast import ConstraintBlockFlags, VariableLifetime

from jaxcsp.errors import InputError
from jaxcsp.io.formats.bitvectors import Truth
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.evaluation.calls import (
    DEEPEST,
    STATE,
    Calls,
    has_flag,
    lineage,
    members,
    method,
)
from jaxcsp.io.formats.systemverilog.evaluation.memory import Frame, Slot
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Opaque,
    Unsupported,
    Value,
    Vector,
    default,
    integer,
    leaves,
)
from jaxcsp.io.formats.systemverilog.given import parsed
from jaxcsp.model import Expr, Model

_MODES = ("rand_mode", "constraint_mode")
_UNKNOWN_TURNS = 2
"""After so many turns of a loop of unknown length, what it changes is unknown."""


def mode_of(this: Instance, member: Any) -> Slot:
    """Where the `rand_mode` or `constraint_mode` of a member is kept."""
    if member.kind.name == "ConstraintBlock":
        is_static = has_flag(member, ConstraintBlockFlags.Static)
    else:
        is_static = member.lifetime == VariableLifetime.Static
    return Slot(None if is_static else this, member, True)


def standing_in(name: str, kind: Any) -> str:
    return f"{name} is null after construction, so a new {kind} stands in"


def blocks(kind: Any) -> list[Any]:
    """The constraint blocks of a class, weakest first. A child's replaces its parent's."""
    found: dict[str, Any] = {}
    for block in members(kind, "ConstraintBlock"):
        found.pop(block.name, None)
        found[block.name] = block
    return list(found.values())


class BoundAgain(Exception):
    """The design has changed, so that its earlier nodes are of no more use."""


class Construction(Calls):
    def __init__(self, design: Design, given: Mapping[str, Any]) -> None:
        super().__init__(design)
        self._unknowns = Model()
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
            if handle.kind.name == "ClassProperty" and _is_state(handle):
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

    def _unknown(self, kind: Any) -> Value:
        if not kind.isIntegral:
            return None if kind.isVoid else Opaque()
        word = self._unknowns.bits(str(len(self._unknowns.scalars)), kind.bitWidth, kind.isSigned)
        return Vector(word, kind.bitWidth, kind.isSigned)

    def evaluate(self, node: Any) -> Value:
        try:
            return super().evaluate(node)
        except Unsupported:
            self._forget(node)
            return self._unknown(node.type)

    def run(self, node: Any) -> None:
        try:
            super().run(node)
        except Unsupported:
            node.visit(lambda inner: self._forget(inner) if hasattr(inner, "type") else None)

    def _forget(self, node: Any) -> None:
        """Make unknown what a node that could not be evaluated would have changed."""
        targets, kind = [], node.kind.name
        if kind == "Assignment":
            targets = [node.left]
        elif kind == "UnaryOp" and node.op.name.endswith("crement"):
            targets = [node.operand]
        elif kind == "Call":
            targets = [x.left for x in node.arguments if getattr(x, "isLValueArg", False)]
            name = node.subroutineName
            if node.isSystemCall and name in _MODES:
                self._set_mode(_root(node.arguments[0]), Opaque())
            elif node.isSystemCall and name == "randomize":
                for receiver in [x for x in node.arguments if x.type.isClass]:
                    self._scramble(self.evaluate(receiver))
            elif node.isSystemCall and name[0] != "$" and (node.type.isVoid or "pop" in name):
                targets = node.arguments[:1]
        for target in targets:
            # If only a part of it changed, and that part is not known, then all of it is unknown.
            for whole in target, _root(target):
                with suppress(Unsupported):
                    self.assign(whole, self._unknown(whole.type))
                    break

    def _scramble(self, this: Value) -> None:
        """The object has been randomized, with those that it holds."""
        objects = [this] if isinstance(this, Instance) else []
        for own in objects:
            for member in members(own.type, "ClassProperty"):
                mode, slot = self.stored(mode_of(own, member)), self.slot(member, own)
                if member.randMode == STATE or (isinstance(mode, Vector) and mode.is_true is False):
                    continue
                held = [x for x, _ in leaves(self.stored(slot)) if isinstance(x, Instance)]
                objects += [x for x in held if x not in objects]
                if not held and not member.type.isClass:
                    self.write(slot, self._unknown(member.type))

    def open_turn(self, test: Expr, turns: int) -> Truth:
        return test if turns <= _UNKNOWN_TURNS else False

    def builtin(self, node: Any) -> Value:
        name, arguments = node.subroutineName, list(node.arguments)
        if name in ("$value$plusargs", "$test$plusargs"):
            return integer(0)
        if name in _MODES and len(arguments) == 2:
            self._set_mode(arguments[0], self.evaluate(arguments[1]))
            return None
        if name in _MODES and (slot := self._mode_slot(arguments[0])) is not None:
            return self.converted(self.stored(slot), node.type)
        return super().builtin(node)

    def _set_mode(self, target: Any, mode: Value) -> None:
        if (slot := self._mode_slot(target)) is not None:
            self.write(slot, mode)

    def _mode_slot(self, target: Any) -> Slot | None:
        if target.kind.name == "MemberAccess" and target.value.type.isClass:
            this, member = self.evaluate(target.value), target.member
        elif hasattr(target, "symbol"):
            this, member = self.frame.this, target.symbol
        else:
            raise Unsupported("the mode of a part of a member is not supported")
        if isinstance(this, Instance) and member.kind.name == "ConstraintBlock":
            member = next((x for x in blocks(this.type) if x.name == member.name), member)
        if isinstance(this, Instance) and member.kind.name in ("ConstraintBlock", "ClassProperty"):
            return mode_of(this, member)
        return None

    def _call(self, node: Any) -> Value:
        if node.isSystemCall:
            return self.builtin(node)
        name, receiver = node.subroutineName, node.thisClass
        if name == "create" and self.design.is_stand_in(node.subroutine) and receiver is None:
            return self._constructed(node.type, None)
        if node.subroutine.syntax is not None or name not in (*_MODES, "randomize"):
            return super()._call(node)
        this = self.frame.this if receiver is None else self.evaluate(receiver)
        if name == "randomize":
            self._scramble(this)
            return integer(1)
        mode = self.evaluate(node.arguments[0])
        held_in = None if receiver is None else receiver.getSymbolReference()
        if name == "rand_mode" and held_in is not None and held_in.randMode != STATE:
            # It is the handle that is turned off (18.8), and only a whole member has a mode.
            self._set_mode(_root(receiver), mode if _root(receiver) is receiver else Opaque())
        elif isinstance(this, Instance):
            sort = "ClassProperty" if name == "rand_mode" else "ConstraintBlock"
            for member in members(this.type, sort):
                self.write(mode_of(this, member), mode)
        return None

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
                self._construct(this, lineage(kind)[-2], getattr(call, "arguments", None))
            for member in kind:
                is_member = member.kind.name == "ClassProperty"
                if is_member and member.lifetime != VariableLifetime.Static and member.initializer:
                    self.store[Slot(this, member)] = self.initial(member, this)
            if constructor is not None:
                self.run_body(constructor)
                self.join(frame.returns)

    def run_body(self, function: Any) -> None:
        if function.syntax is None or not function.body.bad:
            return super().run_body(function)
        if self.design.drop_invalid(function):
            raise BoundAgain
        code = self.design.written(function.syntax)
        self._skip(function, function.name, code, self.design.explain(function))

    def _run_empty(self, node: Any) -> None:
        if (dropped := self.design.dropped(node)) is not None:
            self._skip(node, "this statement", *dropped)

    def _skip(self, where: Any, what: str, code: str, error: InputError) -> None:
        """Invalid code may have set whatever it names, or the methods that it calls do."""
        this, named = self.frame.this, _words(code)
        for name in named:
            if this is not None and (function := method(this.type, name)) and name != "new":
                named += [x for x in _words(self.design.written(function.syntax)) if x not in named]
        if any(name in named for name in _MODES):
            raise error
        self.design.notice(where, f"{what} is not run: {error}")
        own = members(this.type, "ClassProperty") if this is not None else ()
        for slot in [*(self.slot(member, this) for member in own), *self.store]:
            if slot.is_mode or slot.symbol.name not in named or slot.symbol.type.isClass:
                continue
            is_local = isinstance(slot.owner, Frame)
            if slot.owner is self.frame if is_local else _is_state(slot.symbol):
                self.write(slot, self._unknown(slot.symbol.type))


def _is_state(variable: Any) -> bool:
    return bool(getattr(variable, "randMode", STATE) == STATE)


def _words(code: str) -> list[str]:
    """Outside comments and strings."""
    bare = re.sub(r'(?s)"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/', " ", code)
    return list(dict.fromkeys(re.findall(r"\w+", bare)))


def _root(target: Any) -> Any:
    """The whole variable that a select is part of."""
    while target.kind.name in ("ElementSelect", "RangeSelect", "MemberAccess"):
        if target.value.type.isClass:
            break
        target = target.value
    return target
