"""A problem's own expressions as a program. Words stay integers, so bounds and sums stay strong."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from jaxcsp._util.arrays import Floats, exact_array
from jaxcsp.budget.trace import Declined
from jaxcsp.cp import arithmetic, tables
from jaxcsp.cp.program import LIMIT, Intervals, Literal, Program, Sum, complement, repeated
from jaxcsp.lowering import Problem, ranges
from jaxcsp.model import Domain, Expr, Variable, operators
from jaxcsp.model.expression import walk
from jaxcsp.model.statements import Weight, WeightTable


class Translation:
    """The rules, in a program whose first variables stand for the user's."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.program = problem, Program()
        model, rules = problem.model, [rule.condition for rule in problem.model.rules]
        self._domains = ranges.narrowed(model.scalars, rules)
        self.variables = list(map(self._variable, self._domains))
        self.program.wanted += len(self.variables)
        self._values: dict[Expr, Sum] = dict(zip(model.scalars, self.variables, strict=True))
        for rule in rules:
            self._require(rule)
        for weight in model.weights:
            if weight.forbids:
                zeros = np.isneginf(_stated(weight)).astype(np.int64)
                self.program.within(self._amount(weight, zeros.tolist()), [(0, 0)])
        self.cost = Sum.of([(1, self._cost(cost)) for cost in model.costs])
        """At least the total cost, and that itself at its least."""

    def _variable(self, domain: Domain) -> Sum:
        if domain.step == 1:
            return self.program.variable(domain.intervals)
        return Sum.of([(domain.step, self.program.variable([(0, domain.size - 1)]))], domain.lo)

    def _cost(self, cost: Expr) -> Sum:
        parts = cost.args if cost.op == "add" else [cost]
        return Sum.of(
            (1, self._looked_up(x, is_cost=True) if x.op == "lookup" else self.value(x))
            for x in parts
        )

    def _looked_up(self, expr: Expr, is_cost: bool = False) -> Sum:
        columns = list(map(self.value, expr.args))
        domains = [
            self._domains[x.number] if isinstance(x, Variable) else Domain(((y.lo, y.hi),))
            for x, y in zip(expr.args, columns, strict=True)
        ]
        return tables.looked_up(self.program, expr.data, columns, domains, is_cost)

    def decoded(self, values: Sequence[int]) -> list[int]:
        """The user's variables' codes, from the values of the program's."""
        return [x.offset + sum(c * values[v] for v, c in x.terms) for x in self.variables]

    def lightness(self, places: int) -> Sum:
        """The negated log weight, in units of so many binary places."""
        parts, model = [], self.problem.model
        for weight in model.weights:
            logs = _stated(weight)
            if weight.name is not None:
                logs = np.where(logs > -np.inf, np.ravel(model.log_weights[weight.name]), logs)
            amounts = [
                round(Fraction(-x) * 2**places) if x > -math.inf else 0 for x in logs.tolist()
            ]
            parts.append((1, self._amount(weight, amounts)))
        return Sum.of(parts)

    def _amount(self, weight: Weight | WeightTable, amounts: list[int]) -> Sum:
        """At least what a weight adds to a total, given an amount in place of each log."""
        if isinstance(weight, Weight):
            return Sum.of([(amounts[0], Sum.of_literal(self.literal(weight.condition)))])
        amount = Sum.constant(amounts[0])
        if weight.variables:
            domains = [variable.domain for variable in weight.variables]
            columns = list(map(self.value, weight.variables))
            amount = tables.tabled(self.program, columns, domains, exact_array(amounts), True)
        if weight.guard is None:
            return amount
        return self.program.choice(self.literal(weight.guard), amount, arithmetic.ZERO)

    def _require(self, rule: Expr) -> None:
        """The forms that the solver has constraints for need no literal."""
        program, stack = self.program, [(rule, True)]
        while stack:
            expr, truth = stack.pop()
            if expr.op == "not":
                stack.append((expr.args[0], not truth))
            elif expr.op == ("and" if truth else "or"):
                stack += [(arg, truth) for arg in reversed(expr.args)]
            elif expr.op in ("and", "or"):
                program.clause([x if truth else ~x for x in map(self.literal, expr.args)])
            elif expr.op in ("eq", "le", "inside"):
                value, inside = self._comparison(expr, list(map(self.value, expr.args)))
                program.within(value, inside if truth else complement(inside, value))
            elif expr.op == "all_different" and truth:
                items = [program.named(self.value(arg)) for arg in expr.args]
                program.add("all_diff", repeated("exprs", items))
            elif expr.op == "lookup" and expr.data.wild is None and expr.args:
                allowed = bool(expr.data.default) != truth
                rows = expr.data.rows[(expr.data.values != 0) != bool(expr.data.default)]
                tables.listed(program, list(map(self.value, expr.args)), rows, allowed)
            else:
                program.clause([self.literal(expr) if truth else ~self.literal(expr)])

    def literal(self, condition: Expr) -> Literal:
        return ~self.program.equals(self.value(condition), 0)

    def value(self, root: Expr) -> Sum:
        for expr in walk([root], self._values):
            self._values[expr] = self._applied(expr, [self._values[arg] for arg in expr.args])
        return self._values[root]

    def _applied(self, expr: Expr, args: list[Sum]) -> Sum:
        program, op = self.program, expr.op
        if op == "constant":
            return Sum.constant(int(expr.data))
        if op in operators.CONDITIONS:
            return program.choice(self._condition(expr, args), arithmetic.ONE, arithmetic.ZERO)
        match op:
            case "add":
                return Sum.of((1, arg) for arg in args)
            case "mul":
                return arithmetic.product(program, *args)
            case "floordiv" | "mod":
                return arithmetic.divided(program, *args)[op == "mod"]
            case "min" | "max":
                return arithmetic.extreme(program, op, args)
            case "element":
                return arithmetic.element(program, args[0], args[1:])
            case "shl" | "shr":
                return arithmetic.shifted(program, op, *args)
            case "bitand" | "bitor" | "bitxor":
                return arithmetic.bitwise(program, op, *args)
            case "popcount":
                return arithmetic.popcount(program, *args)
            case "lookup":
                return self._looked_up(expr)
        raise Declined(f"it has no form for the operator {op}")

    def _condition(self, expr: Expr, args: list[Sum]) -> Literal:
        program = self.program
        match expr.op:
            case "eq" | "le" | "inside":
                return program.test(*self._comparison(expr, args))
            case "not":
                return program.equals(args[0], 0)
            case "all_different":
                return ~program.any([program.equals(a - b, 0) for a, b in combinations(args, 2)])
            case "regular":
                return tables.accepted(program, expr.data, args)
        combine = {"and": program.all, "or": program.any, "xor": program.parity}[expr.op]
        return combine([~program.equals(arg, 0) for arg in args])

    def _comparison(self, expr: Expr, args: list[Sum]) -> tuple[Sum, Intervals]:
        """A value, and the intervals in which it makes the comparison hold."""
        if expr.op != "inside":
            difference = args[0] - args[1]
            return difference, [(0 if expr.op == "eq" else min(difference.lo, -LIMIT), 0)]
        domain: Domain = expr.data
        if domain.step == 1:
            return args[0], domain.intervals
        start, step = Sum.constant(domain.lo), Sum.constant(domain.step)
        rest = arithmetic.divided(self.program, args[0] - start, step)[1]
        tests = [self.program.test(args[0], domain.intervals), self.program.equals(rest, 0)]
        return Sum.of_literal(self.program.all(tests)), [(1, 1)]


def _stated(weight: Weight | WeightTable) -> Floats:
    return np.ravel(weight.log_weight if isinstance(weight, Weight) else weight.log_weights)
