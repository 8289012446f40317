"""The constraints of each object, as conditions under guards and as an order of drawing."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.construction import Construction
from jaxcsp.io.formats.systemverilog.distributions import Dist, Item
from jaxcsp.io.formats.systemverilog.evaluation.memory import Frame
from jaxcsp.io.formats.systemverilog.evaluation.selects import method_for
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unsized,
    Unsupported,
    Value,
    Vector,
    leaves,
    packed,
    unpacked,
)
from jaxcsp.io.formats.systemverilog.members import Members
from jaxcsp.io.formats.systemverilog.procedures import blocks
from jaxcsp.io.formats.systemverilog.variables import Findings, Guard, guard_with
from jaxcsp.model import Expr, Variable
from jaxcsp.model.expression import variables_of
from jaxcsp.model.statements import Stage

_OPEN_TURNS = 64
"""A loop whose length is state is followed so far for any state, and then for the one it has."""


@dataclass(frozen=True, eq=False)
class Constraint:
    name: str
    guard: Guard
    condition: Truth
    is_soft: bool = False
    stage: Stage | None = None
    """Of a `dist`."""


@dataclass(frozen=True, eq=False)
class Order:
    before: list[Expr]
    after: list[Expr]
    where: Any = None
    """The `solve before` that says so. Without one it is implied, and gives way to a cycle."""


@dataclass(frozen=True)
class _Context:
    block: str
    guard: Guard
    inputs: list[Variable] = field(default_factory=list)
    """Of the functions in the guard."""


class Constraints(Members):
    """One reading of a class. What needs the cells of an array with no bound yet is left out."""

    def __init__(self, heap: Construction, findings: Findings, given: Mapping[str, Any]) -> None:
        super().__init__(heap, findings, given)
        self.constraints: list[Constraint] = []
        """The soft ones among them rise in priority."""
        self.orders: list[Order] = []
        self.awaited: set[Expr] = set()
        """The sizes of the arrays whose cells were needed."""
        self._inputs: list[Variable] = []
        self._fill: tuple[int, int] | None = None
        """In a dist with `'1`: the subject's own width, and that which slang gives it."""
        for this, guard in self.objects:
            self.frame = Frame(this)
            for block in blocks(this.type):
                if self.design.has_body(block) and self.is_on(this, block):
                    if block.constraints.bad:
                        raise self.design.explain(block)
                    context = _Context(self.prefixes[this] + block.name, guard)
                    with self.assuming(bv.both(*guard)):
                        self._take(block.constraints, context)
        for constraint in self.design.inline:
            self._take(constraint, _Context("inline", ()))

    def called(self, function: Any, this: Instance | None, arguments: Sequence[Any]) -> Value:
        result = super().called(function, this, arguments)
        if not self.frame.depth:
            self._inputs += variables_of(*self.words_in(result))
        return result

    def _member_access(self, node: Any) -> Value:
        """In `items[i].length` with a random `i`, the choice is among the lengths."""
        select = node.value
        is_element = select.kind.name == "ElementSelect" and select.type.isClass
        if is_element and not self.frame.depth and not node.type.isClass:
            array = unpacked(self.evaluate(select.value))
            at = self.selected(select, array)
            if isinstance(at, Expr) and all(isinstance(x, Instance) for x in array.items):
                cells = tuple(self._value_of(node.member, each) for each in array.items)
                return self.item(replace(array, cells=cells), at, node.type)
        return super()._member_access(node)

    def open_turn(self, test: Expr, turns: int) -> Truth:
        if turns > _OPEN_TURNS and all(x in self.model.states for x in variables_of(test)):
            return bool(self.number(test, "the length of a loop"))
        return super().open_turn(test, turns)

    def _take(self, node: Any, context: _Context) -> None:
        self._inputs = []
        try:
            with self.needs() as needs:
                getattr(self, "_take" + method_for(node.kind.name))(node, context, needs)
        except Unsized as waiting:
            self.awaited.update(waiting.args)
        except Unsupported as error:
            raise self.design.error(error.where or node, str(error)) from None

    def _name(self, node: Any, context: _Context) -> str:
        path, line = self.design.place(node)
        return f"{context.block} ({os.path.basename(path)}:{line})"

    def _add(self, node: Any, context: _Context, condition: Truth, **more: Any) -> None:
        if condition is True and more.get("stage") is None:
            return
        name = self._name(node, context)
        self.constraints.append(Constraint(name, context.guard, condition, **more))
        # The arguments of a function are drawn before what it constrains (18.5.12).
        inputs = dict.fromkeys([*context.inputs, *self._inputs])
        if inputs and isinstance(condition, Expr):
            others: list[Expr] = [x for x in variables_of(condition) if x not in inputs]
            self.orders.append(Order([*inputs], others))

    def _take_under(self, node: Any, context: _Context, *tests: Truth) -> None:
        if node is not None and (guard := guard_with(context.guard, *tests)) is not None:
            with self.assuming(bv.both(*tests)):
                self._take(node, replace(context, guard=guard))

    def _take_list(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        for each in node.list:
            self._take(each, context)

    def _take_expression(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        # In brackets, an implication is an expression, and may still end in a dist.
        last, premises = node.expr, list[Any]()
        while last.kind.name == "BinaryOp" and last.op.name == "LogicalImplication":
            last, premises = last.right, [*premises, last.left]
        if last.kind.name == "Dist":
            tests = (bv.negate(self.condition(each).is_false) for each in premises)
            if (guard := guard_with(context.guard, *tests)) is not None:
                self._take_dist(node, last, replace(context, guard=guard), needs)
            return
        self._add(node, context, self._holds_so_far(node.expr), is_soft=node.isSoft)

    def _holds_so_far(self, node: Any) -> Truth:
        """The parts that need unknown cells are taken to hold, as the rest may bound a size."""
        try:
            with self.needs() as needs:
                holds = self.condition(node).is_true
            return bv.both(*needs, holds)
        except Unsized as waiting:
            self.awaited.update(waiting.args)
        operator = node.op.name if node.kind.name == "BinaryOp" else None
        if operator in ("LogicalAnd", "LogicalOr"):
            connect = bv.both if operator == "LogicalAnd" else bv.either
            return connect(self._holds_so_far(node.left), self._holds_so_far(node.right))
        if operator == "LogicalImplication":
            with suppress(Unsized), self.needs():
                return bv.implies(self.condition(node.left).is_true, self._holds_so_far(node.right))
        return True

    def _take_conditional(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        test = self.condition(node.predicate)
        context = replace(context, inputs=[*context.inputs, *self._inputs])
        self._add(node, context, bv.both(*needs))
        is_if = node.kind.name == "Conditional"
        # A guard that is X decides nothing, so both sides have to hold.
        self._take_under(node.ifBody if is_if else node.body, context, bv.negate(test.is_false))
        self._take_under(node.elseBody if is_if else None, context, bv.negate(test.is_true))

    _take_implication = _take_conditional

    def _take_foreach(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        turns = self.turns(node)
        self._add(node, context, bv.both(*needs))
        for exists in turns:
            self._take_under(node.body, context, *exists)

    def _take_uniqueness(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        cells = [cell for item in node.items for cell in leaves(self.evaluate(item))]
        words = _positions([packed(cell).value for cell, _ in cells])
        # Each missing cell takes a value of its own, which no other can have.
        spare = max((bv.bounds(word)[1] for word in words), default=0) + 1
        filled = [
            bv.choose(exists, word, spare + at)
            for at, (word, (_, exists)) in enumerate(zip(words, cells, strict=True))
        ]
        self._add(node, context, bv.both(*needs, bv.distinct(filled)))

    def _take_disable_soft(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        """It drops the weaker soft constraints that mention a variable outside their guards."""
        targets = set(variables_of(*self.words_in(self.evaluate(node.target))))
        elsewhere, kept = bv.negate(bv.both(*context.guard)), []
        for each in self.constraints:
            parts = [bv.expression(each.condition), *(each.stage.values if each.stage else ())]
            if not each.is_soft or targets.isdisjoint(variables_of(*parts)):
                kept.append(each)
            elif (guard := guard_with(each.guard, elsewhere)) is not None:
                kept.append(replace(each, guard=guard))
        self.constraints = kept

    def _take_solve_before(self, node: Any, context: _Context, needs: list[Truth]) -> None:
        before, after = (
            [word for each in side for word in self.words_in(self.evaluate(each))]
            for side in (node.solve, node.after)
        )
        self.orders.append(Order(before, after, node))

    def _take_dist(self, node: Any, written: Any, context: _Context, needs: list[Truth]) -> None:
        subject = self.vector(written.left)
        weights = [self._weight(item.weight) for item in written.items]
        if any(_has_all_ones(item.value) for item in written.items):
            self._fill = written.left.effectiveWidth, subject.width
            subject = self._narrowed(subject)
        try:
            items = self._items(subject, written.items, weights)
        finally:
            self._fill = None
        rest = 0 if written.defaultWeight is None else self._weight(written.defaultWeight)[0]
        for tests, dist in Dist(subject.value, items, rest).cases(self.model, self.number):
            inner = replace(context, guard=guard_with(context.guard, *tests) or ())
            holds = bv.both(*needs, subject.is_known, dist.allows())
            stage = dist.stage(self._name(node, context), node.isSoft)
            self._add(node, inner, holds, is_soft=node.isSoft, stage=stage)

    def _items(self, subject: Vector, written: Any, weights: list[Any]) -> list[Item]:
        items = []
        for item, (weight, is_shared) in zip(written, weights, strict=True):
            if item.value.kind.name != "ValueRange":
                for cell, exists in leaves(self.evaluate(item.value)):
                    if exists is not True or not packed(cell).is_plain:
                        raise Unsupported("a dist takes neither wildcards nor a random array")
                    items.append(Item(packed(cell).value, packed(cell).value, weight, is_shared))
                continue
            ends = zip(self.ends(item.value), bv.bounds(subject.value), strict=True)
            low, high = (limit if end is None else end.value for end, limit in ends)
            items.append(Item(low, high, weight, is_shared))
        return items

    def _unbased_unsized_integer_literal(self, node: Any) -> Value:
        """In `x dist {[0:'1-1'b1] :/ 1, '1 :/ 9}`, slang makes `'1` as wide as the 0, not as x."""
        return self._narrowed(packed(self.by_slang(node)))

    def _narrowed(self, word: Vector) -> Vector:
        if self._fill is None or self.frame.depth or word.width != self._fill[1]:
            return word
        return word.resized(self._fill[0], False).resized(word.width, word.signed)

    def _weight(self, weight: Any) -> tuple[Integer | float, bool]:
        """And whether a range shares it."""
        if weight is None:
            return 1, False
        amount = self.evaluate(weight.expr)
        is_shared = weight.kind.name == "PerRange"
        return amount if isinstance(amount, float) else packed(amount).value, is_shared


def _has_all_ones(node: Any) -> bool:
    parts: list[Any] = []
    node.visit(parts.append)
    return any(
        x.kind.name == "UnbasedUnsizedIntegerLiteral" and str(x.literalValue) == "1" for x in parts
    )


def _positions(words: list[Integer]) -> Sequence[Integer]:
    """For values of one enum, their labels' places, which tell them apart as their codes do."""
    coded = [x for x in words if isinstance(x, Expr) and x.op == "lookup" and x.args[0].labels]
    tables = {tuple(x.data(np.arange(x.args[0].hi + 1))) for x in coded}
    is_one_enum = len(tables) == 1 and all(len(set(codes)) == len(codes) for codes in tables)
    return [x.args[0] for x in coded] if is_one_enum and len(coded) == len(words) else words
