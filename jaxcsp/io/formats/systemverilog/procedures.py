"""The procedural code that runs before `randomize()`, and the modes that it sets.

What cannot be worked out, such as `$urandom`, becomes unknown, and is an error only if a constraint
needs it.
"""

import re
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any

from pyslang.ast import ConstraintBlockFlags, VariableLifetime

from jaxcsp.errors import InputError
from jaxcsp.io.formats.bitvectors import Truth
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.evaluation.calls import (
    STATE,
    Calls,
    has_flag,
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
from jaxcsp.model import Expr, Model

_MODES = ("rand_mode", "constraint_mode")
_LOOKUP = re.compile(r"uvm_(config_db|resource_db|cmdline_processor)\b.*::(?!get_inst)\w+$")
"""UVM's ways to ask for a setting. There is none to be found."""
_UNKNOWN_TURNS = 2
"""After so many turns of a loop of unknown length, what it changes is unknown."""


def mode_of(this: Instance, member: Any) -> Slot:
    """Where the `rand_mode` or `constraint_mode` of a member is kept."""
    if member.kind.name == "ConstraintBlock":
        is_static = has_flag(member, ConstraintBlockFlags.Static)
    else:
        is_static = member.lifetime == VariableLifetime.Static
    return Slot(None if is_static else this, member, True)


def blocks(kind: Any) -> list[Any]:
    """The constraint blocks of a class, weakest first. A child's replaces its parent's."""
    found: dict[str, Any] = {}
    for block in members(kind, "ConstraintBlock"):
        found.pop(block.name, None)
        found[block.name] = block
    return list(found.values())


class BoundAgain(Exception):
    """The design has changed, so that its earlier nodes are of no more use."""


class Procedures(Calls):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._unknowns = Model()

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
        if name == "uvm_is_match" and self.design.is_stand_in(node.subroutine):
            pattern, text = (self.text(self.evaluate(each)) for each in node.arguments)
            if not pattern.startswith("/"):
                return Vector(fnmatchcase(text, pattern), 1)
        if self.design.is_stand_in(node.subroutine) and _LOOKUP.search(node.subroutine.lexicalPath):
            return default(node.type)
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
            if slot.owner is self.frame if is_local else is_state(slot.symbol):
                self.write(slot, self._unknown(slot.symbol.type))


def is_state(variable: Any) -> bool:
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
