"""Small functions of network variables, and the network that grows as they are combined."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Ints, exact_array, exact_dtype
from jaxcsp.budget import Budget, format_bytes
from jaxcsp.errors import TooLarge
from jaxcsp.network import FORBIDDEN, NEUTRAL, Clause, Constraint, Network, Table, Terms
from jaxcsp.network.constraints import cells, mask_of
from jaxcsp.network.layers import minimised
from jaxcsp.network.simplify import essential

MAX_ARITY = 5
MAX_CELLS = 1 << 15
"""A function is kept as one table up to this size. Past it, its parts get helper variables."""
PAIR_CELLS = 1 << 17
HARD_CELLS = 1 << 23
LONG_CLAUSE = 48
BYTES_PER_CELL, WORK_PER_CELL = 24, 300
"""What an entry of a table's rows costs, by the time that it is simplified and laid out."""

Literal = tuple[int, int]
"""A variable, and a mask of its values."""


@dataclass(frozen=True, eq=False, slots=True)
class Small:
    """An integer function of a few variables, in rising order, with one axis for each."""

    scope: tuple[int, ...]
    table: Ints

    @staticmethod
    def constant(value: int) -> "Small":
        return Small((), exact_array([value]).reshape(()))

    @staticmethod
    def over(scope: Sequence[int], table: Ints) -> "Small":
        """From an array whose variables are in any order, and may not all matter."""
        ordered = table.transpose(np.argsort(scope)) if len(scope) > 1 else table
        return Small(*essential(sorted(scope), ordered))

    @property
    def lo(self) -> int:
        return int(min(self.table.flat) if self.table.size <= 16 else self.table.min())

    @property
    def hi(self) -> int:
        return int(max(self.table.flat) if self.table.size <= 16 else self.table.max())

    @property
    def values(self) -> Ints:
        return np.unique(self.table)

    def map(self, function: Callable[[Ints], Any]) -> "Small":
        """Apply an array function to the values."""
        result = exact_array(np.asarray(function(self.table.reshape(-1))))
        return Small(*essential(self.scope, result.reshape(self.table.shape)))

    def times(self, factor: int) -> Ints:
        """The table times any integer, exactly."""
        if factor == 1:
            return self.table
        return np.asarray(
            self.table.astype(exact_dtype(factor, self.lo * factor, self.hi * factor)) * factor
        )

    def negated(self) -> "Small":
        return Small(self.scope, np.asarray(1 - self.table))


FALSE, TRUE = Small.constant(0), Small.constant(1)


class Builder:
    """Collects variables, constraints and terms. Every helper is a function of earlier ones."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.sizes: list[int] = []
        self.constraints: list[Constraint] = []
        self.inputs: dict[int, tuple[int, ...]] = {}
        self.significance: dict[int, int] = {}
        self.digital: set[int] = set()
        """The digits of words, and the helpers that pass from digit to digit."""
        self.selectors: list[int] = []
        self.rules: dict[str, int] = {}
        self.rule = -1
        self._wanted: list[int] = []
        self._helpers: dict[Hashable, int] = {}
        self._terms: list[tuple[Any, ...]] = [([0.0], [0], [-1], [0.0], [-1])]
        self._term_count = 1
        self._cells = 0

    def begin(self, rule: str) -> None:
        """Attribute what is built from now on to this rule."""
        self.rule = self.rules.setdefault(rule, len(self.rules))

    @property
    def _place(self) -> str:
        return f"the rule {list(self.rules)[self.rule]}" if self.rule >= 0 else "a variable"

    def too_large(self, needed: str, limit: str) -> TooLarge:
        return TooLarge(f"{self._place} needs {needed}", limit, "narrow the ranges of its operands")

    def _add(self, table: Table) -> None:
        """Keep a table that was computed, if the budget covers it and those before."""
        self._cells += table.rows.size
        size, work = BYTES_PER_CELL * self._cells, WORK_PER_CELL * self._cells
        if self._cells > HARD_CELLS // 8 and (size > self.budget.memory or work > self.budget.work):
            raise self.budget.refusal(
                f"up to {self._place}, the rules need tables of {format_bytes(size)}",
                "raise `memory` and `effort`, or narrow the ranges of its operands",
            )
        self.constraints.append(table)

    def variable(self, size: int, inputs: Iterable[int] | None = None) -> int:
        if inputs is not None:
            self.inputs[len(self.sizes)] = tuple(inputs)
        self.sizes.append(size)
        return len(self.sizes) - 1

    def digit(self, position: int, inputs: Iterable[int] | None = None) -> Small:
        variable = self.variable(2, inputs)
        self.significance[variable] = position
        self.digital.add(variable)
        return Small((variable,), np.arange(2))

    def fits(self, parts: Iterable[Small]) -> bool:
        """Whether a function of these can be one table."""
        scope = {variable for part in parts for variable in part.scope}
        if len(scope) > MAX_ARITY:
            return False
        return len(scope) <= 1 or cells(list(scope), self.sizes) <= (
            PAIR_CELLS if len(scope) == 2 else MAX_CELLS
        )

    def apply(self, function: Callable[..., Any], *parts: Small) -> Small:
        """Combine functions pointwise. Those that make the table too large become helpers."""
        operands = list(parts)
        for index in sorted(range(len(parts)), key=lambda i: -parts[i].table.size):
            if len({part.scope for part in operands if part.scope}) <= 1 or self.fits(operands):
                break
            operands[index] = self.named(operands[index])
        scope = sorted({variable for part in operands for variable in part.scope})
        if cells(scope, self.sizes) > HARD_CELLS:
            raise self.too_large(
                f"a table of {cells(scope, self.sizes)} cells", f"{HARD_CELLS} cells"
            )
        # One more axis keeps NumPy from turning 0-dimensional object arrays into scalars.
        shapes = (
            [self.sizes[v] if v in part.scope else 1 for v in scope] + [1] for part in operands
        )
        arrays = [part.table.reshape(shape) for part, shape in zip(operands, shapes, strict=True)]
        result = exact_array(np.asarray(function(*arrays)))
        whole = np.broadcast_to(result, [self.sizes[variable] for variable in scope] + [1])
        return Small(*essential(scope, whole[..., 0]))

    def named(self, part: Small, fresh: bool = False) -> Small:
        """The same function as one of a single variable, whose values it tells all apart."""
        if not part.scope:
            return part
        flat = part.table.ravel()
        values, first, codes = np.unique(flat, return_index=True, return_inverse=True)
        if len(part.scope) == 1 and len(values) == len(flat) and not fresh:
            return part
        # Number the values as they first appear, so that a function and its negation share one.
        appearance = np.argsort(first)
        codes = np.argsort(appearance)[codes]
        key = (part.scope, codes.tobytes(), len(self.sizes) if fresh else None)
        if key not in self._helpers:
            helper = self._helpers[key] = self.variable(len(values), part.scope)
            if self.digital.issuperset(part.scope):
                self.digital.add(helper)
            rows = np.column_stack(
                [np.indices(part.table.shape).reshape(len(part.scope), -1).T, codes]
            )
            allowed = np.full(len(rows), NEUTRAL, np.int32)
            self._add(Table((*part.scope, helper), rows, allowed, FORBIDDEN, self.rule, helper))
        return Small((self._helpers[key],), values[appearance])

    def literal(self, test: Small) -> Literal:
        """A truth function that is not constant, as a literal."""
        single = test if len(test.scope) == 1 else self.named(test)
        return single.scope[0], mask_of(single.table != 0)

    def opposite(self, literal: Literal) -> Literal:
        return literal[0], literal[1] ^ (1 << self.sizes[literal[0]]) - 1

    def clause(self, literals: Iterable[Literal], defines: int = -1) -> None:
        masks: dict[int, int] = {}
        for variable, mask in literals:
            if mask:
                masks[variable] = masks.get(variable, 0) | mask
        if any(mask.bit_count() == self.sizes[variable] for variable, mask in masks.items()):
            return
        if len(masks) > LONG_CLAUSE + 1:
            self.clause(self._grouped(list(masks.items())), defines)
        else:
            self.constraints.append(Clause(tuple(masks), tuple(masks.values()), self.rule, defines))

    def _grouped(self, literals: Sequence[Literal]) -> list[Literal]:
        """A shorter disjunction with the same meaning."""
        starts = range(0, len(literals), LONG_CLAUSE)
        return [self._gate(literals[start : start + LONG_CLAUSE]) for start in starts]

    def _gate(self, literals: Sequence[Literal]) -> Literal:
        key = tuple(sorted(literals))
        if key not in self._helpers:
            gate = self._helpers[key] = self.variable(2, (variable for variable, _ in literals))
            self.clause([*literals, (gate, 0b01)], gate)
            for literal in literals:
                self.clause([self.opposite(literal), (gate, 0b10)], gate)
        return self._helpers[key], 0b10

    def any(self, tests: Iterable[Small]) -> Small:
        """The disjunction of any number of truth functions."""
        open_tests = [test for test in tests if test.scope or test.table]
        if any(not test.scope for test in open_tests):
            return TRUE
        if not open_tests:
            return FALSE
        if len(open_tests) == 1 or self.fits(open_tests):
            return self.apply(lambda *arrays: sum(arrays) > 0, *open_tests)
        literals = [self.literal(test) for test in open_tests]
        while len(literals) > 1:
            literals = self._grouped(literals)
        return Small((literals[0][0],), np.arange(2))

    def all(self, tests: Iterable[Small]) -> Small:
        return self.any(test.negated() for test in tests).negated()

    def require(self, tests: Sequence[Small], defines: int = -1) -> None:
        """At least one of some truth functions holds."""
        if any(not test.scope and test.table for test in tests):
            return
        tests = [test for test in tests if test.scope]
        if any(len(test.scope) > 1 for test in tests) and (len(tests) == 1 or self.fits(tests)):
            either = self.any(tests)
            if either.scope:
                self._add(Table.of(either.scope, either.table - 1, self.rule, defines))
        else:
            self.clause(map(self.literal, tests), defines)

    def choose(self, index: Small, options: Sequence[Small]) -> Small:
        """`options[index]`, where `index` is always in range."""
        reached: list[int] = index.values.tolist()
        if len(reached) == 1:
            return options[reached[0]]
        used: list[Small] = [options[at] for at in reached]
        if self.fits([index, *used]):
            return self.apply(
                lambda at, *items: sum(
                    np.where(at == i, item, 0) for i, item in zip(reached, items, strict=True)
                ),
                index,
                *used,
            )
        index = self.named(index)
        used = [option if len(option.scope) <= 1 else self.named(option) for option in used]
        values = np.unique(np.concatenate([option.table.ravel() for option in used]))
        result = self.variable(len(values), {v for part in (index, *used) for v in part.scope})
        if self.digital.issuperset(v for option in used for v in option.scope):
            self.digital.add(result)
        for at, option in zip(reached, used, strict=True):
            elsewhere = (index.scope[0], mask_of(index.table != at))
            codes = np.searchsorted(values, option.table)
            self.clause(
                [elsewhere, (result, sum(1 << int(code) for code in np.unique(codes)))], result
            )
            for code in np.unique(codes).tolist() if option.scope else ():
                same = (option.scope[0], mask_of(codes == code))
                self.clause([elsewhere, self.opposite(same), (result, 1 << code)], result)
                if len(values) > 2:
                    self.clause([elsewhere, same, self.opposite((result, 1 << code))], result)
        return Small((result,), values)

    def automaton(
        self,
        symbols: Sequence[Small],
        start: Hashable,
        step: Callable[[int, Any, int], Hashable],
        output: Callable[[Any], int],
    ) -> Small:
        """What an automaton outputs after reading some functions. Each state is a helper."""
        if not symbols:
            return Small.constant(output(start))
        alphabets = [symbol.values for symbol in symbols]
        states: dict[Hashable, int] = {start: 0}
        moves = []
        for position, alphabet in enumerate(alphabets):
            if len(states) * len(alphabet) > HARD_CELLS // 8:
                raise self.too_large(f"an automaton of {len(states)} states", "fewer states")
            sources, letters, states = list(states), alphabet.tolist(), {}
            targets = [step(position, source, letter) for source in sources for letter in letters]
            numbers = [states.setdefault(target, len(states)) for target in targets]
            moves.append(np.reshape(numbers, (len(sources), len(letters))))
        outputs, codes = np.unique(exact_array(map(output, states)), return_inverse=True)
        moves[-1] = codes[moves[-1]]
        state = FALSE
        for symbol, alphabet, layer in zip(symbols, alphabets, minimised(moves, None), strict=True):
            letter = Small(symbol.scope, np.asarray(np.searchsorted(alphabet, symbol.table)))
            state = self.apply(lambda at, by, layer=layer: layer[at, by], self.named(state), letter)
        return state.map(lambda code: outputs[code])

    def terms(
        self,
        count: int,
        log_weight: Any = 0.0,
        cost: Any = 0,
        parameter: Any = -1,
        share: Any = 0.0,
        stage: int = -1,
    ) -> Ints:
        """Add some terms, and return their numbers."""
        columns = (log_weight, cost, parameter, share, stage)
        self._terms.append(tuple(np.full(count, column) for column in columns))
        self._term_count += count
        return np.arange(self._term_count - count, self._term_count)

    def factor(self, terms: Small) -> None:
        """Give each solution the term that a function names."""
        self.constraints.append(Table.of(terms.scope, terms.table, self.rule))

    def keep(self, variables: Iterable[int]) -> None:
        """Keep some helpers, even if no constraint uses them."""
        self._wanted += variables

    def finish(self) -> Network:
        """The network, without the helpers that nothing needs."""
        definitions: dict[int, list[Constraint]] = {}
        stack = list(self._wanted)
        for constraint in self.constraints:
            if constraint.defines >= 0:
                definitions.setdefault(constraint.defines, []).append(constraint)
            else:
                stack += constraint.scope
        needed: set[int] = set()
        while stack:
            if (variable := stack.pop()) not in needed:
                needed.add(variable)
                for constraint in definitions.get(variable, ()):
                    stack += constraint.scope
        sizes = [1 if v in self.inputs and v not in needed else n for v, n in enumerate(self.sizes)]
        constraints = [c for c in self.constraints if c.defines < 0 or c.defines in needed]
        log_weight, cost, *others = map(np.concatenate, zip(*self._terms, strict=True))
        terms = Terms(log_weight, exact_array(cost), *others)
        return Network(
            sizes,
            constraints,
            terms,
            (),
            list(self.rules),
            self.inputs,
            self.significance,
            self.selectors,
        )
