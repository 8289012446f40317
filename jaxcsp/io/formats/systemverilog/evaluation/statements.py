"""Procedural code. Where a condition is not known, both ways are followed and then joined."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count, repeat
from typing import Any

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Truth
from jaxcsp.io.formats.systemverilog.evaluation import operators
from jaxcsp.io.formats.systemverilog.evaluation.builtins import Builtins
from jaxcsp.io.formats.systemverilog.evaluation.memory import Exit, Slot
from jaxcsp.io.formats.systemverilog.evaluation.selects import method_for
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    MOST_CELLS,
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    integer,
    keyed,
    merged,
    packed,
    unpacked,
)
from jaxcsp.model import Expr

MOST_TURNS = 2 * MOST_CELLS
"""Of one loop."""
MOST_OPEN_TURNS = 1024
"""Of those, the turns that may or may not be taken."""


class Statements(Builtins):
    _target: Any = None
    """The left side of the assignment that is being evaluated, which `+=` reads."""

    def run(self, node: Any) -> None:
        if node is None or self.path is False:
            return
        try:
            if (method := getattr(self, "_run" + method_for(node.kind.name), None)) is None:
                kind = method_for(node.kind.name).replace("_", " ")
                raise Unsupported(f"a statement of the kind{kind} is not supported")
            method(node)
        except Unsupported as error:
            error.where = error.where or node
            raise

    def _run_empty(self, node: Any) -> None:
        if (dropped := self.design.dropped(node)) is not None:
            raise dropped.error

    def _run_list(self, node: Any) -> None:
        for statement in node.list:
            self.run(statement)

    def _run_block(self, node: Any) -> None:
        self.run(node.body)

    def _run_expression_statement(self, node: Any) -> None:
        self.evaluate(node.expr)

    def _run_immediate_assertion(self, node: Any) -> None:
        self._either(self.condition(node.cond).is_true, node.ifTrue, node.ifFalse)

    def _run_variable_declaration(self, node: Any) -> None:
        symbol = node.symbol
        value = (
            default(symbol.type)
            if symbol.initializer is None
            else self.evaluate(symbol.initializer)
        )
        self.store[Slot(self.frame, symbol)] = value

    def _leave(self, exits: list[Exit]) -> None:
        exits.append((self.path, self.store))
        self.path = False

    def _run_return(self, node: Any) -> None:
        if node.expr is not None:
            value = self.evaluate(node.expr)
            self.store[Slot(self.frame, self.frame.function.returnValVar)] = value
        self._leave(self.frame.returns)

    def _run_break(self, node: Any) -> None:
        self._leave(self.frame.breaks)

    def _run_continue(self, node: Any) -> None:
        self._leave(self.frame.continues)

    def join(self, exits: list[Exit]) -> None:
        """Go on from here, and from each of some points where control left for here."""
        while exits:
            path, store = exits.pop()
            self.store = store if self.path is False else self.joined(path, store, self.store)
            self.path = bv.either(path, self.path)

    def branch(self, options: Iterable[tuple[Truth, Callable[[], None]]]) -> None:
        """Run the first option whose test holds, if any."""
        path, store = self.path, self.store
        untaken, ends, has_left = path, [], False
        for test, action in options:
            if test is False:
                continue
            entry = self.path = bv.both(untaken, test)
            self.store = store if test is True else dict(store)
            with self.assuming(test):
                action()
            has_left |= self.path is not entry
            untaken = bv.both(untaken, bv.negate(test))
            ends.append((test, self.path, self.store))
            self.path, self.store = untaken, store
            if test is True:
                break
        for test, end, own in reversed(ends):
            if end is not False:
                self.store = own if self.path is False else self.joined(test, own, self.store)
                self.path = bv.either(end, self.path)
        self.path = self.path if has_left else path

    def _run_conditional(self, node: Any) -> None:
        self._either(self.predicate(node.conditions).is_true, node.ifTrue, node.ifFalse)

    def _either(self, test: Truth, yes: Any, no: Any) -> None:
        self.branch([(test, partial(self.run, yes)), (True, partial(self.run, no))])

    def _run_case(self, node: Any) -> None:
        subject, style = self.evaluate(node.expr), node.condition.name

        def options() -> Iterator[tuple[Truth, Callable[[], None]]]:
            for item in node.items:
                if style == "Normal":
                    keys = map(self.evaluate, item.expressions)
                    test = operators.logical_or(operators.identity(subject, key) for key in keys)
                else:
                    test = self.membership(subject, item.expressions)
                yield test.is_true, partial(self.run, item.stmt)
            yield True, partial(self.run, node.defaultCase)

        self.branch(options())

    def open_turn(self, test: Expr, turns: int) -> Truth:
        """Whether to take one more turn of a loop, of which so many have been uncertain."""
        if turns > MOST_OPEN_TURNS:
            raise Unsupported(
                "this loop's length is random and has no small bound: give it a constant end, and"
                " an `if` inside"
            )
        return test

    def _loop(self, tests: Iterable[Truth], body: Any) -> None:
        """`tests` takes the loop's step, and says whether there is another turn."""
        frame, path, returns = self.frame, self.path, len(self.frame.returns)
        outer, frame.breaks, frame.continues = (frame.breaks, frame.continues), [], []
        try:
            with ExitStack() as known:
                open_turns = count(1)
                for turn, test in enumerate(tests):
                    if turn > MOST_TURNS:
                        raise Unsupported(f"this loop takes more than {MOST_TURNS:,} turns")
                    test = (
                        self.open_turn(test, next(open_turns)) if isinstance(test, Expr) else test
                    )
                    if test is False:
                        break
                    if test is not True:
                        frame.breaks.append((bv.both(self.path, bv.negate(test)), dict(self.store)))
                        self.path = bv.both(self.path, test)
                        known.enter_context(self.assuming(test))
                    entry = self.path
                    self.run(body)
                    if isinstance(self.path, Expr) and self.path is not entry:
                        self.path = self.open_turn(self.path, next(open_turns))
                    self.join(frame.continues)
                    if self.path is False:
                        break
            self.join(frame.breaks)
        finally:
            frame.breaks, frame.continues = outer
        self.path = path if len(frame.returns) == returns else self.path

    def _holds(self, node: Any) -> Truth:
        return True if node is None else self.condition(node).is_true

    def _run_for_loop(self, node: Any) -> None:
        def tests() -> Iterator[Truth]:
            for turn in count():
                for step in node.steps if turn else node.initializers:
                    self.evaluate(step)
                yield self._holds(node.stopExpr)

        self._loop(tests(), node.body)

    def _run_while_loop(self, node: Any) -> None:
        self._loop(map(self._holds, repeat(node.cond)), node.body)

    def _run_do_while_loop(self, node: Any) -> None:
        self._loop((not turn or self._holds(node.cond) for turn in count()), node.body)

    def _run_forever_loop(self, node: Any) -> None:
        self._loop(repeat(True), node.body)

    def _run_repeat_loop(self, node: Any) -> None:
        turns = self.vector(node.count).value
        self._loop((bv.less(turn, turns) for turn in count()), node.body)

    def _run_foreach_loop(self, node: Any) -> None:
        def tests() -> Iterator[Truth]:
            for turn in self.turns(node):
                # Rows may differ in length, so a missing cell does not end the loop.
                exists = bv.both(*turn)
                if exists is not True:
                    self.frame.continues.append(
                        (bv.both(self.path, bv.negate(exists)), dict(self.store))
                    )
                    self.path = bv.both(self.path, exists)
                with self.assuming(exists):
                    yield True

        self._loop(tests(), node.body)

    def turns(self, node: Any) -> Iterator[tuple[Truth, ...]]:
        """Set the variables of a `foreach` to each index in turn. Give when that cell exists."""

        def descend(value: Value, kind: Any, axes: list[Any]) -> Iterator[tuple[Truth, ...]]:
            if not any(axis.loopVar is not None for axis in axes):
                yield ()
                return
            variable, ends, inner = axes[0].loopVar, axes[0].range, kind.arrayElementType or kind
            if isinstance(value, Vector):
                step = 1 if ends.left <= ends.right else -1
                places = range(ends.left, ends.right + step, step)
                entries: list[Any] = [(integer(at), value, True) for at in places]
            elif isinstance(value, str):
                entries = [(integer(at), value, True) for at in range(len(value))]
            else:
                entries = list(self.iterate(unpacked(value), kind))
            for index, item, exists in entries if variable is not None else entries[:1]:
                if variable is not None:
                    self.store[Slot(self.frame, variable)] = self.converted(index, variable.type)
                for deeper in descend(item, inner, axes[1:]):
                    yield exists, *deeper

        return descend(self.evaluate(node.arrayRef), node.arrayRef.type, list(node.loopDims))

    def _assignment(self, node: Any) -> Value:
        outer, self._target = self._target, node.left
        try:
            value = self.evaluate(node.right)
        finally:
            self._target = outer
        self.assign(node.left, value)
        return value

    def _l_value_reference(self, node: Any) -> Value:
        return self.evaluate(self._target)

    def _new_array(self, node: Any) -> Value:
        size = self.number(self.vector(node.sizeExpr).value, "the size of a new array")
        if not 0 <= size <= MOST_CELLS:
            raise Unsupported(f"an array of {size:,} cells is not supported")
        kept = () if node.initExpr is None else self.listed(self.evaluate(node.initExpr))[:size]
        return Unpacked(kept + (default(node.type.arrayElementType),) * (size - len(kept)))

    def assign(self, target: Any, value: Value) -> None:
        """Values never change, so a part is assigned by assigning a changed copy of the whole."""
        kind = target.kind.name
        if kind in ("NamedValue", "HierarchicalValue"):
            self.write(self.slot(target.symbol, self.frame.this), value)
        elif kind == "MemberAccess" and target.value.type.isClass:
            self.write(self.slot(target.member, self.handle(target.value)), value)
        elif kind in ("MemberAccess", "ElementSelect", "RangeSelect"):
            self.assign(target.value, self._changed(self.evaluate(target.value), target, value))
        elif kind == "Concatenation":
            low = 0
            for operand in reversed(target.operands):
                part = operators.part(packed(value), low, operand.type.bitWidth)
                self.assign(operand, self.converted(part, operand.type))
                low += operand.type.bitWidth
        else:
            raise Unsupported("an assignment to this is not supported")

    def _changed(self, whole: Value, target: Any, value: Value) -> Value:
        is_field = target.kind.name == "MemberAccess"
        if isinstance(whole, Vector):
            new = packed(value)
            if is_field:
                return operators.with_part(whole, target.member.bitOffset, new)
            low, size = self.span(target, whole)
            return operators.with_part(whole, bv.multiply(new.width // size, low), new)
        array = unpacked(whole)
        if array.keys is not None:
            entries = dict(zip(array.keys, array.items, strict=True))
            entries[self.known_key(target.selector)] = value
            return keyed(entries, array.absent)
        low = target.member.fieldIndex if is_field else self.span(target, array)[0]
        items = list(array.items)
        news = unpacked(value).items if target.kind.name == "RangeSelect" else (value,)
        for offset, item in enumerate(news):
            at = bv.add(low, offset)
            if (
                target.value.type.isQueue
                and array.length is None
                and bv.equal(at, len(items)) is True
            ):
                items.append(item)
            first, last = bv.bounds(at)
            for place in range(max(first, 0), min(last + 1, len(items))):
                items[place] = merged(bv.equal(at, place), item, items[place])
        return replace(array, cells=tuple(items))
