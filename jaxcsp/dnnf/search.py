"""Run the compiler on a part, within a budget, and along several tree decompositions in turn.

The child is sent its memory, the encoding and an allowance of work. It answers with the clauses
that simplification leaves. Then each *attempt* sends a priority for each variable and a deadline,
and ends in a circuit or a stop. Whenever the allowance is spent, the child waits for more.

The cache and the learned clauses outlast an attempt, so coming back to an order costs little.
"""

import math
from collections.abc import Collection, Generator, Iterator
from heapq import heappop, heappush
from itertools import count
from statistics import fmean
from typing import NamedTuple

import numpy as np

from jaxcsp._util.arrays import Floats, Ints
from jaxcsp._util.child import Child, ChildFailed
from jaxcsp.budget import Meter, report, shares
from jaxcsp.budget.trace import Declined
from jaxcsp.dnnf.encoding import Encoding
from jaxcsp.dnnf.executable import executable
from jaxcsp.dnnf.weighted import Dnnf
from jaxcsp.model.circuit import ZERO, Circuit
from jaxcsp.ordering import Part
from jaxcsp.ordering.decomposition import Decomposer, Decomposition, primal_edges

PAUSED, SIMPLIFIED, STOPPED, FINISHED, OUT_OF_MEMORY = range(5)
SLICE = 1e8
"""The work between two looks at the meter, and the most that an orphan does."""
WORK_PER_LITERAL = 1500
"""Of the encoding."""
BYTES_PER_GATE = 100
"""What the passes over a circuit hold."""
STRICT, LOOSE = 1e7, 100.0
"""How much more the centre of a decomposition counts than its rim, in occurrences or conflicts."""
SPOT_CHECKS = 4


class Progress(NamedTuple):
    """How far an attempt got. An *early* decision is one from the first half of its work."""

    open: int
    """The early decisions that never came to their second branch."""
    reversed: int
    """Those that did so in the second half."""
    closed: int
    """All the decisions that are done with."""

    @property
    def doublings(self) -> float:
        """About how often the work would have to double, to reverse the open ones.

        Most that were reversed lay deep and came cheaply. Each doubling adds few, as a rule one or
        two, so a quarter of them errs on the side of going on.
        """
        has_settled = self.closed > 20 * self.open  # It is past its first way down.
        return has_settled * self.open / (1 + self.reversed / 4)


class Search:
    """`run` may be called again with a larger allowance, and goes on where it stopped."""

    def __init__(self, part: Part, hidden: Collection[int], meter: Meter) -> None:
        self.part, self.hidden, self.meter = part, hidden, meter
        self.spent = 0.0
        self.result: Dnnf | None = None
        self.failure = ""
        """Why it cannot go on."""
        self.attempts: list[Progress] = []
        self.width = 0
        self._work = 0
        self._steps = self._search()

    def run(self, allowance: float) -> bool:
        """Whether it has finished before its work reaches `allowance`, or all that is left."""
        meter = self.meter
        while not self.failure and self.spent < allowance and meter.left > 0:
            before = meter.spent
            try:
                next(self._steps)
            except StopIteration:
                return True
            except ChildFailed as error:
                self.failure = f"the d-DNNF compiler {error}"
            except Declined as reason:
                self.failure = str(reason)
            finally:
                self.spent += meter.spent - before
            report("compiling to d-DNNF", meter.spent / meter.budget.work)
        return False

    @property
    def is_hopeless(self) -> bool:
        """Whether it is plainly not going to finish with what is left."""
        doublings = math.log2(max(self.meter.left / self.spent, 1))
        return (
            self.spent > shares.BEFORE_GIVING_UP * (self.spent + self.meter.left)
            and self.width >= shares.WIDE
            and len(self.attempts) > 2
            and fmean(each.doublings for each in self.attempts[1:]) > doublings + shares.MISJUDGED
            and min(each.doublings for each in self.attempts[1:]) > doublings
        )

    def close(self) -> None:
        self.failure = self.failure or "the search was given up"
        self._steps.close()

    def _search(self) -> Generator[None, None, None]:
        program, meter = executable(), self.meter
        encoding = Encoding.of(self.part, self.hidden)
        meter.spent += WORK_PER_LITERAL * len(encoding.clauses)
        variables, leaves = len(encoding.is_hidden), len(encoding.leaves.terms)
        with Child([program]) as child:
            simplifying = min(shares.SIMPLIFYING * meter.left, shares.MOST_SIMPLIFYING)
            child.send(
                min(meter.budget.memory, 1 << 60), variables, leaves, int(max(simplifying, 0))
            )
            child.send(encoding.leaf, encoding.is_hidden, len(encoding.clauses), encoding.clauses)
            status, body = yield from self._answer(child)
            attempts = self._attempts(body, variables)
            while status != FINISHED:
                priorities, work = next(attempts)
                child.send(self._work + int(work), priorities)
                status, body = yield from self._answer(child)
                self.attempts += [Progress(*body.tolist())] if status == STOPPED else []
        if BYTES_PER_GATE * len(body) // 5 > meter.budget.memory:
            raise Declined("the d-DNNF needs more memory")
        gates = body[:-1].reshape(-1, 5).T
        self.result = _checked(encoding, leaves, gates, int(body[-1]))

    def _answer(self, child: Child) -> Generator[None, None, tuple[int, Ints]]:
        while True:
            status, work, size = child.receive(3, np.int64).tolist()
            body = child.receive(size, np.int32)
            self.meter.spent += work - self._work
            self._work = work
            if status == OUT_OF_MEMORY:
                raise Declined("the d-DNNF needs more memory")
            if status != PAUSED:
                return status, body
            yield
            child.send(work + int(min(SLICE, max(self.meter.left, 1))))

    def _attempts(self, clauses: Ints, variables: int) -> Iterator[tuple[Floats, float]]:
        """Priorities, each with the work to spend on it. Widths hint at the best, and no more."""
        yield np.zeros(variables), shares.BEFORE_DECOMPOSING
        lengths = np.diff(np.flatnonzero(clauses < 0), prepend=-1) - 1
        decomposer = Decomposer(
            variables, primal_edges(clauses[clauses >= 0] >> 1, lengths), self.meter
        )
        work = shares.FIRST_ATTEMPT
        tried: list[tuple[int, int, Floats]] = []  # with the decisions that each left open

        def attempt(priorities: Floats, work: float) -> Iterator[tuple[Floats, float]]:
            yield priorities, work
            heappush(tried, (self.attempts[-1].open, -len(self.attempts), priorities))

        for number in count():
            order = np.zeros(variables)
            for found in decomposer.round(number, shares.DECOMPOSING * min(work, self.meter.left)):
                self.width = min(found.width, self.width or found.width)
                order = _priorities(found, variables)
                yield from attempt(STRICT * order, work)
            if number % 2 == 0 or not tried:
                yield from attempt(LOOSE * order, work)
            yield from attempt(heappop(tried)[-1], shares.FAVOURITE * work)
            work *= 2


def _priorities(found: Decomposition, variables: int) -> Floats:
    depths = found.depths(variables)
    return 1 - depths / max(int(depths.max()), 1)


def _checked(encoding: Encoding, leaves: int, gates: Ints, root: int) -> Dnnf | None:
    """What is cheap to check of the child's answer: its form, and some of its solutions."""
    if root == ZERO:
        return None
    limit = leaves + gates.shape[1]
    if not (0 <= root < limit and gates.min(initial=0) >= 0 and gates[:4].max(initial=0) < limit):
        raise Declined("the d-DNNF compiler gave a circuit with a gate that is not there")
    dnnf = encoding.leaves.under(Circuit.of(leaves, gates[:4], gates[4], root))
    if flaw := dnnf.circuit.flaw(dnnf.variables):
        raise Declined(f"the d-DNNF compiler gave a circuit in which {flaw}")
    generator = np.random.default_rng(0)
    for _ in range(SPOT_CHECKS):
        if encoding.refutes(dnnf.circuit.descend(lambda _: bool(generator.random() < 0.5))):
            raise Declined("the d-DNNF compiler gave a circuit with a solution that is none")
    return dnnf
