"""Calls of functions and methods, and the members of classes."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pyslang.ast import ArgumentDirection, MethodFlags, RandMode

from jaxcsp.io.formats.systemverilog.evaluation.memory import Frame, Slot
from jaxcsp.io.formats.systemverilog.evaluation.statements import Statements
from jaxcsp.io.formats.systemverilog.evaluation.values import Instance, Unsupported, Value, default
from jaxcsp.io.formats.systemverilog.frontend.classes import lineage

DEEPEST = 48
"""Calls within calls."""
STATE = RandMode["None_"]
"""The `randMode` of a member that is not random."""


def members(kind: Any, sort: str) -> Iterator[Any]:
    """Those of one sort in a class and its bases, in the order of declaration."""
    return (member for own in lineage(kind)[::-1] for member in own if member.kind.name == sort)


def has_flag(symbol: Any, flag: Any) -> bool:
    return bool(symbol.flags & flag)


def method(kind: Any, name: str) -> Any:
    """The method that an object of a class has under a name, if the user wrote one."""
    # slang gives every class an empty `pre_randomize` of its own, which hides an inherited one.
    for own in lineage(kind):
        found = own.find(name)
        found = getattr(found, "subroutine", found)
        if found is not None and found.kind.name == "Subroutine" and found.syntax is not None:
            return found
    return None


class _Default(NamedTuple):
    """An argument that was left out. The members that it names are the called object's."""

    value: Any


class Calls(Statements):
    def _call(self, node: Any) -> Value:
        if node.isSystemCall:
            return self.builtin(node)
        function, this = node.subroutine, None
        if not has_flag(function, MethodFlags.Static):
            this = self.frame.this if node.thisClass is None else self.handle(node.thisClass)
        is_super = node.syntax is not None and _starts_with_super(node.syntax)
        if function.isVirtual and isinstance(this, Instance) and not is_super:
            function = method(this.type, function.name) or function
        elif function.syntax is None and function.name in ("pre_randomize", "post_randomize"):
            kind = self.frame.function.thisVar.type.baseClass if is_super else None
            kind = kind or getattr(this, "type", None)
            if kind is None or (function := method(kind, function.name)) is None:
                return None
        arguments = [
            _Default(x) if x is formal.defaultValue else x
            for formal, x in zip(node.subroutine.arguments, node.arguments, strict=True)
        ]
        return self.called(function, this if isinstance(this, Instance) else None, arguments)

    def argument(self, node: Any, this: Instance | None) -> Value:
        if not isinstance(node, _Default):
            return self.evaluate(node)
        with self.entering(Frame(this, self.frame.depth + 1)):
            return self.evaluate(node.value)

    def called(self, function: Any, this: Instance | None, arguments: Sequence[Any]) -> Value:
        """The result of a call. Output arguments are copied back."""
        formals = list(function.arguments)
        # slang writes an output argument as an assignment to it.
        places = [x.left if getattr(x, "isLValueArg", False) else x for x in arguments]
        values = [
            default(formal.type)
            if formal.direction == ArgumentDirection.Out
            else self.converted(self.argument(place, this), formal.type)
            for formal, place in zip(formals, places, strict=True)
        ]
        frame = self.invoke(function, this, values)
        for formal, place, value in zip(formals, places, values, strict=True):
            if formal.direction == ArgumentDirection.In or isinstance(place, _Default):
                continue
            result = self.store[Slot(frame, formal)]
            if result is not value or formal.direction == ArgumentDirection.Out:
                self.assign(place, self.converted(result, place.type))
        result = self.store.get(Slot(frame, function.returnValVar))
        for slot in [slot for slot in self.store if slot.owner is frame]:
            del self.store[slot]
        return result

    def invoke(self, function: Any, this: Instance | None, values: Sequence[Value]) -> Frame:
        if self.frame.depth > DEEPEST:
            raise Unsupported(f"calls of {function.name} nest more than {DEEPEST} deep")
        frame = Frame(this, self.frame.depth + 1, function)
        for formal, value in zip(function.arguments, values, strict=True):
            self.store[Slot(frame, formal)] = value
        if function.returnValVar is not None:
            self.store[Slot(frame, function.returnValVar)] = default(function.returnType)
        with self.entering(frame):
            self.run_body(function)
            self.join(frame.returns)
        return frame

    def run_body(self, function: Any) -> None:
        if function.syntax is None or has_flag(function, MethodFlags.DPIImport | MethodFlags.Pure):
            raise Unsupported(
                f"{function.name} has no body in SystemVerilog, so it cannot be called"
            )
        if not function.returnType.isVoid and self.design.is_stand_in(function):
            raise Unsupported(
                f"what UVM's {function.name} returns is not known before the simulation runs"
            )
        if function.body.bad:
            raise self.design.explain(function)
        self.run(function.body)


def _starts_with_super(syntax: Any) -> bool:
    return bool(syntax.getFirstToken().valueText == "super")
