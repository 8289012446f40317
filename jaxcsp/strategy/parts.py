"""The task of contracting one independent part, and a network as the product of its parts."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcsp.aomdd.candidates import builds
from jaxcsp.aomdd.cases import restored, united
from jaxcsp.aomdd.diagram import Bucket, Diagram
from jaxcsp.aomdd.expansion import WORK_PER_BUCKET
from jaxcsp.aomdd.race import Race
from jaxcsp.budget import Budget, Meter, format_bytes, optional, shares
from jaxcsp.budget.meter import WORK_PER_EFFORT
from jaxcsp.budget.trace import Declined
from jaxcsp.dnnf.search import Search
from jaxcsp.dnnf.weighted import Dnnf
from jaxcsp.errors import TooLarge
from jaxcsp.exact.contraction import ANY_ORDER, Contraction, check_weights
from jaxcsp.network import Clause, Network, Table
from jaxcsp.network.constraints import cells
from jaxcsp.network.simplify import simplify
from jaxcsp.ordering import Part
from jaxcsp.ordering.hubs import hub
from jaxcsp.ordering.path import BYTES_PER_CELL
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle, unsupported
from jaxcsp.strategy import table
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.plan import Plan
from jaxcsp.strategy.twins import Twins
from jaxcsp.tensor.dense import Dense


def contract(
    plan: Plan,
    visible: Collection[int] | None = None,
    stages: Sequence[Sequence[int]] = (),
    independent: Collection[int] = (),
    with_dnnf: bool = True,
) -> Contraction:
    """Contract a network, over the distinct values of the `visible` variables if they are given.

    The stages are drawn first, except in the parts of the `independent` variables.
    """
    network, meter = plan.network, Meter(plan.budget)
    if network.is_contradictory:
        return Contraction(network, None)
    check_weights(network.constraints, network, visible)
    levels = levels_of(network, stages, independent)

    def alone(part: Part) -> Diagram | Dense | Dnnf | None:
        (task,) = part_tasks(replace(plan, parts=[part]), visible, levels, with_dnnf)
        return task.contracted(meter)

    twins = Twins() if visible is None and levels is None else None
    diagrams, dense, dnnfs = [], [], []
    for part in plan.parts:
        result = twins.contracted(part, alone) if twins else alone(part)
        if result is None:
            return Contraction(network, None)
        if isinstance(result, Dense):
            dense.append(result)
        elif isinstance(result, Dnnf):
            dnnfs.append(result)
        else:
            diagrams.append(result)
    return Contraction(network, Diagram.joined(diagrams), dense, levels, Dnnf.joined(dnnfs))


def levels_of(
    network: Network, stages: Sequence[Sequence[int]], independent: Collection[int] = ()
) -> dict[int, int] | None:
    """The stage of each variable, as `Contraction.levels` has them."""
    if not stages:
        return None
    levels = dict.fromkeys(range(-1, len(network.sizes)), len(stages))
    for stage in reversed(range(len(stages))):
        known = (variable for earlier in stages[: stage + 1] for variable in earlier)
        levels.update(dict.fromkeys(network.functions_of(known), stage))
    return levels | dict.fromkeys(independent, ANY_ORDER)


def part_tasks(
    plan: Plan,
    visible: Collection[int] | None,
    levels: Mapping[int, int] | None,
    with_dnnf: bool = True,
) -> Iterator["PartTask"]:
    """Tensors cannot hide variables, and only an AOMDD can follow stages."""
    unstaged = levels[-1] if levels else 0
    for part in plan.parts:
        hidden = set() if visible is None else set(part.variables).difference(visible)
        first = min(map(levels.__getitem__, part.variables)) if levels else unstaged
        forms = table.forms(
            part,
            "sparse" if first < unstaged else plan.choice,
            bool(hidden),
            with_dnnf and not levels,
        )
        yield PartTask(part, hidden, forms, levels if ANY_ORDER < first < unstaged else None)


@dataclass(eq=False)
class PartTask:
    """A part, with what its routes share. Each gives None if the part has no solution."""

    part: Part
    hidden: set[int]
    forms: table.Forms = ("sparse",)
    levels: Mapping[int, int] | None = None
    is_narrowed: bool = False
    """Whether it is what pruning or a case split has left of another."""
    is_cube: bool = False
    """Whether it is what a split on a hub has left, and so is likely to split again."""
    race: Race | None = None
    has_had_turns: bool = False
    """Whether the race has had all its turns beside the search."""

    def contracted(self, meter: Meter) -> Diagram | Dense | Dnnf | None:
        return first_result(table.PART, self, meter)

    @property
    def size(self) -> int:
        return len(self.part.variables)

    @property
    def is_sparse(self) -> bool:
        return "sparse" in self.forms

    @property
    def tensors_fit(self) -> bool:
        return "dense" in self.forms and self.part.tensors.fits(self.part.budget)

    @property
    def may_prune(self) -> bool:
        return not self.is_narrowed and self.levels is None

    @property
    def selectors(self) -> set[int]:
        """The variables that choose between shifts."""
        return set(self.part.network.selectors).intersection(self.part.variables) - self.hidden

    @cached_property
    def hub(self) -> int | None:
        """A variable that settles much, in a part that is too wide for tensors."""
        is_wide = self.part.tree.log_cells > shares.WIDE_CELLS and not self.part.order_is_fixed
        return hub(self.part, self.hidden) if is_wide and self.levels is None else None

    @property
    def head_start(self) -> float:
        """The work that the first order gets before other ways are tried."""
        each = shares.CUBE_START if self.is_cube and self.hub is not None else shares.HEAD_START
        return each * (self.size + len(self.part.constraints) / 20 + 100)

    @property
    def first_turn(self) -> float:
        """The same; but less where a search comes next, and none if ordering would take it all."""
        if "dnnf" not in self.forms:
            return self.head_start
        least = WORK_PER_BUCKET * self.size + _layout_work(self.part)
        return min(self.head_start, shares.BEFORE_SEARCH) * (least < shares.BEFORE_SEARCH)

    @property
    def dense_work(self) -> float:
        assert self.part.tensors.path is not None
        return self.part.tensors.path.work

    @property
    def worth_of_a_diagram(self) -> float:
        """The work that a diagram is worth, where tensors would do."""
        part = self.part
        if any(variable in part.network.significance for variable in part.variables):
            multiple, more = shares.DIAGRAM_OF_WORDS
        elif any(isinstance(each, Table) and each.is_soft for each in part.constraints):
            multiple, more = shares.DIAGRAM_OF_WEIGHTS
        else:
            multiple, more = shares.DIAGRAM_OF_RULES
        return multiple * self.dense_work + more

    def as_one_bucket(self) -> Diagram:
        if self.hidden:
            return Diagram([])
        (variable,), sizes = self.part.variables, self.part.network.sizes
        terms = [each.dense(sizes) for each in self.part.constraints if isinstance(each, Table)]
        starts, values = np.array([0, sizes[variable]]), np.arange(sizes[variable])
        return Diagram([Bucket(variable, starts, values, terms, {})])

    def by_solver(self, meter: Meter) -> Diagram | None:
        """A part that is all hidden only has to have a solution."""
        with Oracle(Cnf(self.part.alone), meter) as oracle:
            return Diagram([]) if oracle.decide((), "finding one solution") else None

    def by_race(self, meter: Meter, allowance: float) -> Diagram | None:
        """Go on with the race between orders, until its work in all reaches `allowance`."""
        race = self._race(meter)
        if not race.run(allowance):
            raise Declined("no order has finished")
        return race.result

    def by_whole_race(self, meter: Meter) -> Diagram | None:
        race = self._race(meter)
        if not race.run():
            raise _refusal(self.part, race)
        return race.result

    def by_search(self, meter: Meter) -> Dnnf | None:
        with closing(Search(self.part, self.hidden, meter)) as search:
            if search.run(math.inf):
                return search.result
            raise meter.budget.refusal(search.failure or "the d-DNNF needs more effort")

    def in_turn(self, meter: Meter) -> Diagram | Dnnf | None:
        """The search and the race, with ever longer turns, until tensors would have been better."""
        with closing(Search(self.part, self.hidden, meter)) as search:
            allowance = shares.FIRST_TURN
            while not search.run(allowance):
                if search.failure:
                    raise Declined(search.failure)
                turn = shares.RACE_BESIDE_SEARCH * allowance * (allowance > shares.SEARCH_ALONE)
                if _setup_work(self.part) < min(turn, meter.left) and self._race(meter).run(turn):
                    return self._race(meter).result
                if meter.left <= 0 or search.is_hopeless:
                    far = "far " * (meter.left > 0)
                    needed = f"exact contraction has width {search.width}, and " * bool(
                        search.width
                    )
                    raise meter.budget.refusal(f"{needed}as a d-DNNF it needs {far}more effort")
                allowance *= shares.LONGER_TURN
                # Planning tensors takes a while, so that waits until they could be worth it.
                is_narrow = 0 < search.width < math.log2(allowance / shares.CELLS_AS_WORK)
                if is_narrow and self.tensors_fit and allowance > self.before_tensors(meter):
                    self.has_had_turns = True
                    raise Declined("tensors are the better bet by now")
            return search.result

    def before_tensors(self, meter: Meter) -> float:
        """It leaves the tensors their work, and half of the rest for the parts to come."""
        return min(self.worth_of_a_diagram, (meter.left - self.dense_work) / 2)

    def _race(self, meter: Meter) -> Race:
        if self.race is None:
            orders = builds(self.part, self.hidden, self.levels)
            self.race = Race(orders, meter, self.head_start, _setup_work(self.part))
            # Later orders pay a fee as they enter. A small part's first is in its head start.
            meter.spent += max(self.part.ordering.spent - shares.HEAD_START * 100, 0)
        return self.race

    def by_tensors(self, meter: Meter) -> Dense:
        """The work is charged now, and done when a question is asked."""
        if not self.tensors_fit:
            raise _refusal(self.part, None)
        meter.charge(self.dense_work, "the dense contraction")
        tensors = self.part.tensors
        return Dense(tensors.network, tensors.tree.order, self.part.budget, tensors.path)

    def by_cases(self, meter: Meter, on_hub: bool = False) -> Diagram | None:
        """Contract once for each value of a selector, each time in the order that suits it."""
        part, selector = self.part, self.hub if on_hub else min(self.selectors)
        assert selector is not None
        cases, held, task = {}, 0, "contracting case by case"
        for value in range(part.network.sizes[selector]):
            meter.charge(1e4 * len(part.constraints), task)
            network = simplify(part.alone.extended([Clause((selector,), (1 << value,))]))
            if (diagram := self._narrowed(network, meter, selector, on_hub)) is not None:
                cases[value] = diagram
                held += 3 * sum(bucket.nbytes for bucket in diagram.buckets)
                part.budget.hold(held, task)
        return united(selector, cases)

    def by_pruning(self, meter: Meter, share: float) -> Diagram | None:
        """Start again without the values that no solution has, which a share of the rest finds."""
        alone, work = self.part.alone, share * max(meter.left, 0)
        meter.spent += work
        clauses = None
        with optional("CNF encoding"):
            clauses = unsupported(alone, replace(meter.budget, effort=work / WORK_PER_EFFORT))
        if not clauses:
            raise Declined("no value was shown to be impossible")
        network = simplify(alone.extended(clauses))
        before, after = (sum(map(math.log2, each.sizes)) for each in (alone, network))
        if after >= shares.PRUNED_ENOUGH * before:
            raise Declined("too few values are impossible")
        self.race = None  # which frees what its orders hold
        return self._narrowed(network, meter)

    def _narrowed(
        self, network: Network, meter: Meter, without: int = -1, is_cube: bool = False
    ) -> Diagram | None:
        """The part's diagram, from a network that has fewer of its values."""
        if network.is_contradictory:
            return None
        diagrams = []
        for piece in Plan.of(network, self.part.budget).parts:
            hidden = self.hidden.intersection(piece.variables)
            task = PartTask(piece, hidden, is_narrowed=True, is_cube=is_cube)
            if not isinstance(diagram := task.contracted(meter), Diagram):
                return None
            diagrams.append(diagram)
        shown = (v for v in self.part.variables if v not in self.hidden and v != without)
        return restored(Diagram.joined(diagrams), network, shown)


def _setup_work(part: Part) -> float:
    """About what another order costs before its first node: two layouts, and some probing."""
    return _layout_work(part) + 100 * len(part.variables) ** 2


def _layout_work(part: Part) -> float:
    tables = (each for each in part.constraints if isinstance(each, Table))
    layouts = sum(
        3e5 + 100 * each.rows.size + 150 * min(cells(each.scope, part.network.sizes), 1 << 16)
        for each in tables
    )
    return layouts + 3e4 * sum(map(len, part.scopes))


def _refusal(part: Part, race: Race | None) -> TooLarge:
    budget = part.budget
    size = format_bytes(BYTES_PER_CELL << math.ceil(part.tree.log_largest))
    needed = f"exact contraction has width {part.tree.width}, and as dense tensors needs {size}"
    if race is None:
        path = part.tensors.path
        if path is not None:
            needed += f", or effort {path.work / Budget().work:.2g} in slices"
        return budget.refusal(needed)
    stuck, rules = race.stuck, part.network.rules
    near = dict.fromkeys(
        rules[c.rule] for c in part.constraints if stuck.variable in c.scope and c.rule >= 0
    )
    place = f" (it grew too large at {', '.join(list(near)[:3])})" if near else ""
    return budget.refusal(f"{needed}; as an AOMDD it needs {race.shortfall}{place}")
