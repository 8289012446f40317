"""A goal of words, bit-blasted into an AOMDD, and the walk down that as a proposal.

Known words go on top, where their values choose the edge. Below them, an edge is picked in
proportion to the solutions under it.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from jaxcsp._util.arrays import Ints, exact_array
from jaxcsp.aomdd.diagram import Bucket, Diagram
from jaxcsp.budget import Meter, shares
from jaxcsp.budget.trace import Declined
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.model import Domain, Expr, Model, Variable
from jaxcsp.model.expression import walk
from jaxcsp.model.statements import Rule
from jaxcsp.strategy.parts import part_tasks
from jaxcsp.strategy.plan import Plan
from jaxcsp.words import draws
from jaxcsp.words.goal import Goal
from jaxcsp.words.proposal import Proposal
from jaxcsp.words.terms.logic import inside, le
from jaxcsp.words.terms.nodes import FALSE, Term, Word, add, combine
from jaxcsp.words.terms.rewriting import exported, is_plain
from jaxcsp.words.terms.tables import table

MOST_KNOWN = 1 << 16
"""The combinations of known values. Each may need rows of its own."""
NARROW_FACTOR = 1 << 12
"""A product needs a table as large as the range of its smaller factor."""
WORK_PER_BIT = 1e5
"""Of lowering one operator on one digit."""
WORK_PER_ADDER = 1e6


def lowering_work(tests: Iterable[Expr]) -> float:
    """About what it takes to cut some conditions into bits."""
    spans = (max(x.hi - x.lo for x in (node, *node.args)) for node in walk(tests))
    return WORK_PER_BIT * sum(span.bit_length() for span in spans)


def work_with_products(tests: Sequence[Expr]) -> float:
    """The same where wide products may be among them, each of which takes a square of adders."""
    products = (node for node in walk(tests) if node.op in ("mul", "floordiv", "mod"))
    adders = sum(math.prod((x.hi - x.lo).bit_length() for x in node.args) for node in products)
    return lowering_work(tests) + WORK_PER_ADDER * adders


def as_problem(goal: Goal, meter: Meter) -> tuple[Problem, dict[Word, Variable]]:
    """The goal as a model of its own, with its known words as variables too."""
    model, variables = Model(), {}
    for place, word in enumerate([*goal.known, *goal.words]):
        name = f"w{place}"
        variables[word] = model.boolean(name) if word.is_truth else model.integer(name, word.domain)
    tests = [clause.test for clause in goal.clauses]
    meter.charge(lowering_work(tests), "cutting words into bits")
    plain = exported(tests, dict[Term, Expr](variables.items()))
    model.rules += [
        Rule(test, clause.rule) for test, clause in zip(plain, goal.clauses, strict=True)
    ]
    return Problem(model, list(model.variables), meter.budget), variables


def compiled(goal: Goal, meter: Meter, in_turn: bool = False) -> Proposal:
    """`in_turn` walks the known words in their order, so that a need on the first few is exact.

    It is for fields, of which there may be more combinations.
    """
    most = shares.MOST_FIELDS if in_turn else MOST_KNOWN
    if math.prod(word.domain.size for word in goal.known) > most:
        raise Declined("it depends on too many values that are drawn earlier")
    if not all(
        is_plain(clause.test) and not _has_wide_product(clause.test) for clause in goal.clauses
    ):
        raise Declined("a rule multiplies or divides two wide words")
    problem, variables = as_problem(goal, meter)
    lowered, rule = lower(problem, whole=range(len(goal.known))), goal.clauses[0].rule
    if lowered.network.is_contradictory:
        return Proposal.empty(goal.words, rule)
    if lowered.wide_products:
        raise Declined("a rule multiplies two wide words")
    proposal = Proposal(fates=dict.fromkeys(goal.rules, "compiled"))
    known = {}
    for word in goal.known:
        base, held = _patterns(lowered, variables[word])
        holder, values = next(iter(held.items()), (None, [0]))
        values = [base + value for value in values]
        proposal.need(inside(word, Domain.of(values)), rule)
        if holder is not None:
            places = np.searchsorted(values, word.domain.values).clip(max=len(values) - 1)
            known[holder] = table(places, draws.rank(word.domain, word))
    network = lowered.network
    levels = dict.fromkeys(range(-1, len(network.sizes)), len(known) if in_turn else 1)
    levels |= {holder: place * in_turn for place, holder in enumerate(known)}
    diagrams = []
    for task in part_tasks(
        Plan.of(network, meter.budget, "sparse"), None, levels if known else None
    ):
        if not isinstance(diagram := task.contracted(meter), Diagram):
            return Proposal.empty(goal.words, rule)
        diagrams.append(diagram)
    edges = _walk(Diagram.joined(diagrams), known, network.sizes, goal.words[0], proposal, rule)
    for word in goal.words:
        base, held = _patterns(lowered, variables[word])
        parts = (
            table(bucket.of_values(exact_array(patterns)), edge)
            for holder, patterns in held.items()
            for bucket, edge in edges[holder]
        )
        proposal.values[word] = add(base, *parts)
    return proposal


def _has_wide_product(test: Term) -> bool:
    return any(
        min(arg.hi - arg.lo for arg in node.args) > NARROW_FACTOR
        for node in walk([test])
        if node.op in ("mul", "floordiv", "mod")
    )


def _patterns(lowered: Lowered, variable: Variable) -> tuple[int, dict[int, list[int]]]:
    """A variable as a constant, plus an amount for the value of each network variable."""
    codec = lowered.codec
    fixed, held = codec.contributions(variable)
    sign = 1 << codec.position(variable)[2] - 1 if variable.lo < 0 else 0
    amounts = {holder: [(bits ^ sign) - sign for bits in own] for holder, own in held.items()}
    return (fixed ^ sign) - sign, amounts


def _walk(
    diagram: Diagram,
    known: dict[int, Term],
    sizes: list[int],
    word: Word,
    proposal: Proposal,
    rule: str,
) -> dict[int, list[tuple[Bucket, Term]]]:
    """For each variable, its buckets and the edge that is taken in each."""
    weights: dict[int, Ints] = {}
    counts: dict[int, Ints] = {}

    def count(index: int, bucket: Bucket, below: list[Ints]) -> Ints:
        weights[index] = math.prod(below, start=np.ones(len(bucket.values), object))
        counts[index] = np.add.reduceat(weights[index], bucket.starts[:-1])
        return counts[index]

    diagram.upward(count)
    rows: dict[int, Term] = {}
    drawn: set[int] = set()
    edges: dict[int, list[tuple[Bucket, Term]]] = {}
    for index, bucket in enumerate(diagram.buckets):
        row = rows.get(index, FALSE)
        if bucket.variable in known:
            assert index not in drawn
            size = sizes[bucket.variable]
            lookup = np.full(bucket.rows * size, -1)
            lookup[bucket.sources * size + bucket.values] = np.arange(len(bucket.values))
            edge = table(lookup, combine([(size, row), (1, known[bucket.variable])]))
            proposal.need(le(0, edge), rule)
        else:
            edge = draws.pick(word.owner, weights[index], bucket.degrees, row)
            proposal.volume += [] if index in drawn else [table(counts[index], row)]
            drawn.update(bucket.links)
        edges.setdefault(bucket.variable, []).append((bucket, edge))
        rows.update((child, table(link, edge)) for child, link in bucket.links.items())
    return edges
