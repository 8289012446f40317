"""Expressions into constraints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.budget import Budget
from jaxcsp.lowering import words
from jaxcsp.lowering.arithmetic import FEW_VALUES, Arithmetic
from jaxcsp.lowering.builder import FALSE, Builder, Literal, Small
from jaxcsp.lowering.tables import Rows, keyed
from jaxcsp.lowering.words import Total, weighted_sum
from jaxcsp.model import Domain, Expr, Variable
from jaxcsp.model.operators import MAX_SHIFT, signed_width
from jaxcsp.model.statements import Stage, WeightTable
from jaxcsp.network import FORBIDDEN, NEUTRAL, AllDifferent

BYTES_PER_GATE = 4000


class Translator:
    """Adds the user's variables, rules and weights to a builder."""

    def __init__(
        self,
        variables: Sequence[Variable],
        domains: Sequence[Domain],
        sliced: set[int],
        twins: Mapping[int, int],
        budget: Budget,
    ) -> None:
        self.builder = Builder(budget)
        self.arithmetic = Arithmetic(self.builder)
        self._totals: dict[Expr, Total] = {}
        self._shared: dict[object, Total] = {}
        self._indexes: dict[Variable, Small] = {}
        self._bits: dict[Expr, int] = {}
        self.held: list[Total] = []
        """Each of the user's variables in terms of network variables."""
        for number, variable in enumerate(variables):
            self.held.append(
                self.held[twins[number]]
                if number in twins
                else self._declare(variable, domains[number], number in sliced)
            )
            self._totals[variable] = self.held[-1]
        for variable in variables:
            if variable.number in sliced:
                self.builder.require(
                    [self.arithmetic.member(self.held[variable.number], variable.domain)]
                )

    def _declare(self, variable: Variable, domain: Domain, sliced: bool) -> Total:
        if sliced:
            count = signed_width(domain.lo, domain.hi) + (domain.lo < 0)
            digits = [self.builder.digit(position) for position in range(count)]
            total = Total.of_digits(digits + [FALSE] * (domain.lo >= 0))
        elif domain.size == 1:
            total = Total(domain.lo)
        else:
            number = self.builder.variable(domain.size)
            total = Total(0, [(1, Small((number,), domain.values))])
            if variable.is_condition:
                self._bits[variable] = number
        return total

    def total(self, root: Expr) -> Total:
        """The value of an expression. There is no recursion, since sums can nest very deeply."""
        stack: list[tuple[Expr, list[tuple[int, Expr]] | None]] = [(root, None)]
        while stack:
            expr, operands = stack.pop()
            if expr in self._totals:
                continue
            if operands is None:
                operands = self._operands(expr)
                stack.append((expr, operands))
                stack += [(arg, None) for _, arg in reversed(operands)]
                continue
            parts = [(factor, self._totals[arg]) for factor, arg in operands]
            # The same operator on the same operands, written twice, is built once.
            data = expr.data if expr.op in ("constant", "inside") else id(expr.data)
            key = (expr.op, data, tuple(parts))
            if key not in self._shared:
                values = [total for _, total in parts]
                self._shared[key] = (
                    weighted_sum(parts) if _is_linear(expr) else self._apply(expr, values)
                )
            self._totals[expr] = self._shared[key]
        return self._totals[root]

    def _operands(self, root: Expr) -> list[tuple[int, Expr]]:
        """The operands, with their coefficients; nested sums, and the like, count as one."""
        if not _is_linear(root):
            flat = root.op in ("and", "or")
            return [(1, arg) for arg in (_leaves(root, root.op) if flat else root.args)]
        found, stack = [], [(1, root)]
        opened: set[Expr] = set()
        while stack:
            factor, expr = stack.pop()
            if not _is_linear(expr) or expr in self._totals or expr in opened:
                found.append((factor, expr))
            elif expr.op == "add":
                stack += [(factor, arg) for arg in reversed(expr.args)]
            else:
                scale, arg = expr.args if expr.args[0].op == "constant" else expr.args[::-1]
                stack.append((factor * scale.data, arg))
            opened.add(expr)
        return found

    def _apply(self, expr: Expr, operands: list[Total]) -> Total:
        arithmetic = self.arithmetic
        match expr.op:
            case "constant":
                return Total(expr.data)
            case "mul":
                return arithmetic.multiply(*operands)
            case "floordiv" | "mod":
                return arithmetic.divide(expr.op, *operands)
            case "shl" | "shr":
                value, by = operands
                if expr.args[1].hi <= MAX_SHIFT < by.bounds[1]:  # as bits, `min` loses its bound
                    by = Total.of(arithmetic.clamped(by, -1, max(expr.args[1].hi, 0)))
                return arithmetic.shift(expr.op, value, by)
            case "bitand" | "bitor" | "bitxor":
                return arithmetic.bitwise(expr.op, *operands)
            case "popcount":
                return arithmetic.popcount(*operands)
            case "min" | "max":
                return reduce(lambda a, b: arithmetic.extreme(expr.op, a, b), operands)
            case "element":
                index = arithmetic.clamped(operands[0], -1, len(operands) - 1)
                return arithmetic.select(
                    index.map(lambda at: at + 1), [Total(), *operands[1:], Total()]
                )
            case "lookup":
                return Total.of(Rows.of(arithmetic, operands, expr.data).function(self.builder))
        return Total.of(self._condition(expr, operands))

    def _condition(self, expr: Expr, operands: list[Total]) -> Small:
        builder, arithmetic = self.builder, self.arithmetic
        match expr.op:
            case "eq" | "le":
                return arithmetic.compare(expr.op, operands[0], operands[1])
            case "inside":
                return arithmetic.member(operands[0], expr.data)
            case "all_different":
                return builder.all(list(self._unequal(operands)))
            case "dnnf":
                builder.budget.hold(BYTES_PER_GATE * expr.data.gates, "a circuit as clauses")
                tests = [arithmetic.small(operand) for operand in operands]
                leaves = [Small.constant(0), Small.constant(1)]
                leaves += [each for test in tests for each in (test.negated(), test)]
                return expr.data.folded(leaves, builder.all, builder.any)  # type: ignore[no-any-return]
            case "regular":
                moves, accepting = expr.data.moves, expr.data.accepting
                letters = exact_array({letter for row in moves for letter in row})
                return builder.automaton(
                    [keyed(arithmetic, operand, letters) for operand in operands],
                    0,
                    lambda _, state, letter: moves[state].get(letter, -1) if state >= 0 else -1,
                    accepting.__contains__,
                )
        tests = [arithmetic.small(operand) for operand in operands]
        if expr.op == "xor":
            return reduce(lambda a, b: builder.apply(np.bitwise_xor, a, b), tests)
        if expr.op == "not":
            return tests[0].negated()
        return builder.any(tests) if expr.op == "or" else builder.all(tests)

    def _unequal(self, items: Sequence[Total]) -> Iterator[Small]:
        return (self.arithmetic.compare("eq", a, b, False) for a, b in combinations(items, 2))

    def test(self, expr: Expr, truth: bool = True) -> Small:
        test = self.arithmetic.small(self.total(expr))
        return test if truth else test.negated()

    def require(self, rule: Expr) -> None:
        """Impose a condition. Conjunctions are taken apart, under their guards too."""
        stack: list[tuple[Expr, bool, list[Small]]] = [(rule, True, [])]
        while stack:
            expr, truth, unless = stack.pop()
            while expr.op == "not":
                expr, truth = expr.args[0], not truth
            if expr in self._bits and not unless:
                self.builder.clause(self._literals([(expr, truth)]))
            elif expr.op == ("and" if truth else "or"):
                stack += [(arg, truth, unless) for arg in reversed(expr.args)]
            elif expr.op in ("and", "or"):
                options = [_signed(arg, truth) for arg in _leaves(expr, expr.op)]
                if not unless and (literals := self._literals(options)):
                    self.builder.clause(literals)
                    continue
                last, sign = options[-1]
                inner = last.op in (("and", "all_different", "eq", "inside") if sign else ("or",))
                tests = unless + [self.test(*option) for option in options[: -1 if inner else None]]
                if inner:
                    stack.append((last, sign, tests))
                else:
                    self.builder.require(tests)
            elif truth and expr.op == "all_different":
                self._require_different([self.total(arg) for arg in expr.args], unless)
            elif truth and (sides := self._equal_words(expr)):
                self._require_digits_equal(*sides, unless)
            else:
                self._require_atom(expr, truth, unless)

    def _literals(self, options: Sequence[tuple[Expr, bool]]) -> list[Literal]:
        """The literals of some Boolean variables; none, unless all the options are such."""
        if any(expr not in self._bits for expr, _ in options):
            return []
        return [(self._bits[expr], 0b10 if truth else 0b01) for expr, truth in options]

    def _require_atom(self, expr: Expr, truth: bool, unless: list[Small]) -> None:
        if unless or expr in self._totals or not (expr.op in ("eq", "le") or truth):
            return self.builder.require([*unless, self.test(expr, truth)])
        operands = [self.total(arg) for arg in expr.args]
        if expr.op == "lookup":
            return Rows.of(self.arithmetic, operands, expr.data).require(self.builder)
        if expr.op in ("eq", "le"):
            test = self.arithmetic.compare(expr.op, operands[0], operands[1], truth, required=True)
        elif expr.op == "inside":
            test = self.arithmetic.member(operands[0], expr.data, required=True)
        else:
            test = self.test(expr)
        return self.builder.require([test])

    def _equal_words(self, expr: Expr) -> tuple[Total, Total] | None:
        """The two sides, if a condition says that words are equal, and they might be."""
        if expr.op == "eq":
            a, b = map(self.total, expr.args)
        elif expr.op == "inside" and expr.data.size == 1:
            a, b = self.total(expr.args[0]), Total(expr.data.lo)
        else:
            return None
        lo, hi = (difference := a - b).bounds
        return (a, b) if lo <= 0 <= hi and lo < hi and self.arithmetic.is_word(difference) else None

    def _require_digits_equal(self, a: Total, b: Total, unless: list[Small]) -> None:
        """Digit by digit, so that nothing has to pass from one to the next."""
        builder = self.builder
        excused = builder.named(builder.any(unless))
        for pair in words.aligned(builder, a, b):
            builder.require([excused, builder.apply(np.equal, *pair)])

    def _require_different(self, items: list[Total], unless: list[Small]) -> None:
        builder = self.builder
        if unless or len(items) <= 2 or any(item.spread > FEW_VALUES for item in items):
            for test in self._unequal(items):
                builder.require([*unless, test])
            return
        parts: dict[int, np.ndarray] = {}
        for item in items:
            single = builder.named(self.arithmetic.small(item))
            if single.scope and single.scope[0] in parts:
                single = builder.named(single, fresh=True)
            parts[single.scope[0] if single.scope else builder.variable(1)] = single.table.reshape(
                -1
            )
        symbols = list(parts.values())
        if any(each.dtype == object for each in symbols):
            universe = np.unique(np.concatenate(symbols))
            symbols = [np.searchsorted(universe, each) for each in symbols]
        builder.constraints.append(AllDifferent(tuple(parts), tuple(symbols), builder.rule))

    def weigh(self, condition: Expr, log_weight: float, parameter: int) -> None:
        if log_weight == -math.inf:
            self.builder.require([self.test(condition, False)])
        elif log_weight or parameter >= 0:
            term = self.builder.terms(1, 0.0 if parameter >= 0 else log_weight, parameter=parameter)
            self.builder.factor(self.test(condition).map(lambda holds: holds * term))

    def weigh_table(self, table: WeightTable, first_parameter: int) -> None:
        builder, logs = self.builder, table.log_weights
        if first_parameter >= 0:
            terms = builder.terms(logs.size, parameter=first_parameter + np.arange(logs.size))
        else:
            values, which = np.unique(logs, return_inverse=True)
            finite = np.where(values > -np.inf, values, 0.0)
            terms = np.where(values, builder.terms(len(values), finite), NEUTRAL)[which]
        terms = np.where(logs > -np.inf, terms.reshape(logs.shape), FORBIDDEN)
        indexes = [self._index(variable) for variable in table.variables]
        factor = builder.apply(lambda *at: np.asarray(terms[at]), *indexes)
        if table.guard is not None:
            factor = builder.apply(np.multiply, self.test(table.guard), factor)
        builder.factor(factor)

    def _index(self, variable: Variable) -> Small:
        """Where a variable's value is in its declared domain."""
        if variable not in self._indexes:
            own, value = variable.domain.values, self.arithmetic.small(self.total(variable))
            self._indexes[variable] = value.map(
                lambda x: np.searchsorted(own, x).clip(max=len(own) - 1)
            )
        return self._indexes[variable]

    def charge(self, cost: Total) -> None:
        """Add a cost. What every solution pays is kept apart, so that it costs no precision."""
        builder = self.builder
        for summand in cost.summands:
            values, which = np.unique(summand.table, return_inverse=True)
            extra = exact_array(values.astype(object)[1:] - summand.lo)
            terms = np.append(NEUTRAL, builder.terms(len(extra), cost=extra))
            builder.factor(Small(summand.scope, terms[which].reshape(summand.table.shape)))
        if cost.bounds[0]:
            builder.factor(Small.constant(builder.terms(1, cost=exact_array([cost.bounds[0]]))[0]))

    def pinned(self, expr: Expr) -> Total:
        """The value, over variables that hold no more than it does, and that are kept."""
        total = self.total(expr)
        if not isinstance(expr, Variable):
            if self.arithmetic.fits(total) or self.arithmetic.is_plain(total):
                total = Total.of(self.builder.named(self.arithmetic.small(total)))
            else:
                digits = words.digits(self.builder, total)
                total = Total.of_digits([self.builder.named(digit) for digit in digits])
        self.builder.keep(total.variables)
        return total

    def stage(self, stage: Stage, number: int) -> list[int]:
        """The network variables of a stage."""
        totals = [self.pinned(expr) for expr in stage.values]
        if stage.shares:
            # Ranges may overlap, so a value's weight depends on the whole set that it is in.
            sets = FALSE
            for index, (members, _) in enumerate(stage.shares):
                inside = self.arithmetic.member(totals[-1], members)
                sets = self.builder.apply(
                    lambda a, b, i=index: a.astype(object) + (b.astype(object) << i), sets, inside
                )
            codes = sets.values
            shares = [
                np.logaddexp.reduce(
                    [s for i, (_, s) in enumerate(stage.shares) if code >> i & 1] or [0.0]
                )
                for code in codes.tolist()
            ]
            terms = self.builder.terms(len(codes), share=shares, stage=number)
            self.builder.factor(sets.map(lambda code: terms[np.searchsorted(codes, code)]))
        return sorted({variable for total in totals for variable in total.variables})


def _is_linear(expr: Expr) -> bool:
    return expr.op == "add" or (expr.op == "mul" and any(arg.op == "constant" for arg in expr.args))


def _leaves(root: Expr, op: str) -> list[Expr]:
    """The distinct operands under a nest of one operator, for which repeats make no difference."""
    found, stack, seen = [], [root], set()
    while stack:
        if (expr := stack.pop()) not in seen:
            seen.add(expr)
            if expr.op == op:
                stack += reversed(expr.args)
            else:
                found.append(expr)
    return found


def _signed(expr: Expr, truth: bool) -> tuple[Expr, bool]:
    return (expr.args[0], not truth) if expr.op == "not" else (expr, truth)
