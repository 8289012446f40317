"""From a model's expressions to terms, from terms to other terms, and back."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

from jaxcsp._util.arrays import exact_array
from jaxcsp.model import Domain, Expr, operators
from jaxcsp.model.expression import bare, constant, walk
from jaxcsp.words.terms import arithmetic, logic, sets, tables
from jaxcsp.words.terms.nodes import Term, add, combine, make, of_linear, term

LISTED = 64
"""A stepped range of up to so many values is written out."""

_BINARY: dict[str, Callable[..., Term]] = {
    "add": add,
    "mul": arithmetic.mul,
    "floordiv": arithmetic.floordiv,
    "mod": arithmetic.mod,
    "bitand": arithmetic.bitand,
    "bitor": arithmetic.bitor,
    "bitxor": arithmetic.bitxor,
    "shl": arithmetic.shl,
    "shr": arithmetic.shr,
    "popcount": arithmetic.popcount,
    "bit_length": tables.bit_length,
    "eq": logic.eq,
    "le": logic.le,
    "not": logic.negate,
}
_VARIADIC: dict[str, Callable[[Sequence[Term]], Term]] = {
    "min": arithmetic.least,
    "max": arithmetic.greatest,
    "and": logic.all_of,
    "or": logic.any_of,
    "xor": lambda tests: reduce(arithmetic.bitxor, tests),
    "element": lambda args: logic.choice(args[0], args[1:]),
    "all_different": logic.all_different,
}


def member(value: Term, members: Domain) -> Term:
    """`inside`, for a set that may have a step."""
    if members.step == 1 or members.size <= LISTED:
        return logic.inside(value, members if members.step == 1 else Domain.of(list(members)))
    stride = logic.eq(arithmetic.mod(value, members.step), members.lo % members.step)
    return logic.both(logic.inside(value, sets.span(members.lo, members.hi)), stride)


def apply(op: str, args: Sequence[Term], data: Any = None) -> Term:
    if op in _BINARY:
        return _BINARY[op](*args)
    if op in _VARIADIC:
        return _VARIADIC[op](args)
    if op == "dnnf":
        leaves = [term(0), term(1), *(each for x in args for each in (apply("not", [x]), x))]
        return data.folded(leaves, _VARIADIC["and"], _VARIADIC["or"])  # type: ignore[no-any-return]
    if op == "inside":
        return member(args[0], data)
    if op in ("table", "search"):
        return (tables.table if op == "table" else tables.search)(data, args[0])
    if all(arg.is_constant for arg in args):
        return term(operators.value(op, data, [exact_array([arg.lo]) for arg in args]).item())
    return make(op, args, data)


class Rewriter:
    """Simplifies expressions as terms, with some nodes replaced. What it has done is remembered.

    `definitions` are replacements that have to be rewritten in their turn.
    """

    def __init__(
        self, replaced: dict[Any, Term], definitions: dict[Any, Term] | None = None
    ) -> None:
        self.done: dict[Expr, Term] = replaced
        self.definitions = definitions or {}
        self._items: dict[Expr, list[Term]] = {}

    def __call__(self, root: Expr) -> Term:
        done = self.done
        stack: list[tuple[Expr, list[tuple[int, Expr]] | None]] = [(root, None)]
        while stack:
            node, operands = stack.pop()
            if node in done:
                continue
            if operands is None:
                operands = self._operands(node)
                stack.append((node, operands))
                stack += [(arg, None) for _, arg in reversed(operands) if arg not in done]
            else:
                done[node] = self._rebuilt(node, operands)
        return done[root]

    def _operands(self, node: Expr) -> list[tuple[int, Expr]]:
        """With their coefficients. A nest of sums, or of `and` or `or`, is taken as one."""
        if node in self.definitions:
            return [(1, self.definitions[node])]
        if node.op == "item":
            return [] if node.args[0] in self._items else [(1, x) for x in node.args[0].args]
        if isinstance(node, Term) or node.op not in ("add", "and", "or"):
            return [(1, arg) for arg in node.args]
        found, stack, opened = [], [(1, node)], set()
        while stack:
            factor, part = stack.pop()
            if part in self.done or part in opened:
                found.append((factor, part))
            elif part.op == node.op:
                stack += [(factor, arg) for arg in reversed(part.args)]
            elif node.op == "add" and part.op == "mul" and part.args[0].op == "constant":
                stack.append((factor * part.args[0].lo, part.args[1]))
            else:
                found.append((factor, part))
            opened.add(part)
        return found

    def _rebuilt(self, node: Expr, operands: list[tuple[int, Expr]]) -> Term:
        args = [self.done[arg] for _, arg in operands]
        if node in self.definitions:
            return args[0]
        if node.op == "constant":
            return term(node.lo)
        if node.op == "item":
            (bundle,) = node.args
            if bundle not in self._items:
                build = tables.sorted_items if bundle.op == "sort" else tables.distinct_items
                self._items[bundle] = build(args)
            return self._items[bundle][node.data]  # type: ignore[no-any-return]
        if isinstance(node, Term) and tuple(args) == node.args:
            return node
        if node.op == "add":
            return combine(zip((factor for factor, _ in operands), args, strict=True))
        return apply(node.op, args, node.data)


def is_plain(root: Term) -> bool:
    """Whether it uses only the operators that models have."""
    return all(not node.args or node.op in operators.NAMES for node in walk([root]))


def exported(roots: Iterable[Term], replaced: dict[Any, Expr]) -> list[Expr]:
    """Terms as plain expressions, with comparisons two-sided again, which is narrower to compute.

    `replaced` holds what stands for some words, and grows to hold every node.
    """

    def plain(root: Term) -> Expr:
        for node in walk([root], replaced):
            assert isinstance(node, Term)
            replaced[node] = build(node)
        return replaced[root]

    def build(node: Term) -> Expr:
        if not node.args:
            return constant(node.lo) if node.is_constant else node
        if node.op == "inside" and (simple := _two_sided(node)):
            op, left, right, is_negated = simple
            test = bare(op, [plain(left), plain(right)])
            return bare("not", [test]) if is_negated else test
        result = Expr(
            node.op, tuple(replaced[arg] for arg in node.args), node.data, node.lo, node.hi
        )
        result.owner = next((arg.owner for arg in result.args if arg.owner is not None), None)
        return result

    return [plain(root) for root in roots]


def _two_sided(test: Term) -> tuple[str, Term, Term, bool] | None:
    """An operator, its sides and whether it is negated, if the set is one point or one end."""
    (subject,) = test.args
    for is_negated, members in enumerate((test.data, logic.negate(test).data)):
        is_point = members.lo == members.hi
        if len(members.intervals) == 1 and (is_point or members.lo == subject.lo):
            atoms, bound = subject.linear[0], members.hi
            left = of_linear({x: k for x, k in atoms.items() if k > 0})
            right = of_linear({x: -k for x, k in atoms.items() if k < 0})
            if is_point or bound >= 0 or right.is_constant:
                return "eq" if is_point else "le", left, add(right, bound), bool(is_negated)
            return "le", right, add(left, -bound - 1), not is_negated
    return None
