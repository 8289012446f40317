"""The steps in their order, and when each is worth its while."""

from collections.abc import Callable, Collection
from dataclasses import replace

from jaxcsp.budget import Budget, Meter, optional, shares
from jaxcsp.budget.meter import WORK_PER_EFFORT
from jaxcsp.lowering import Lowered
from jaxcsp.network import Clause, Network, Table
from jaxcsp.preprocessing.autarkies import drop_autarkies
from jaxcsp.preprocessing.blocked import drop_blocked
from jaxcsp.preprocessing.clauses import is_gate
from jaxcsp.preprocessing.elimination import eliminate
from jaxcsp.preprocessing.equivalences import Merged, merge_equivalents
from jaxcsp.preprocessing.gates import eliminate_gates
from jaxcsp.preprocessing.restoring import computable, computing, flags, narrowed
from jaxcsp.preprocessing.sweeping import sweep
from jaxcsp.sat.oracle import determined

Step = Callable[[Network, Collection[int], Meter], Network]


def preprocess(
    lowered: Lowered, budget: Budget, with_gates: bool = True
) -> tuple[Lowered, set[int] | None]:
    """The same solutions and weights in fewer variables. There must be no stages.

    Under a projection, also the variables that tell solutions apart, with all that they determine.
    """
    reduction, visible = Reduction(lowered, budget), None
    reduction.on_hidden("hidden variables", eliminate)
    if is_large := is_large_cnf(reduction.lowered.network):
        reduction.merge()
        if reduction.sweep():
            reduction.merge()
        reduction.on_hidden("hidden variables", eliminate)
    if lowered.problem.hidden:
        reduction.on_hidden("autarkies", drop_autarkies)
        # Padoa's test goes first: a gate that had lost a blocked clause would no longer be one.
        if not (network := reduction.lowered.network).is_contradictory:
            reduction.determined = determined(network, reduction.known, lowered.problem.budget)
        if reduction.on_hidden("blocked clauses", drop_blocked):
            reduction.on_hidden("hidden variables", eliminate)
        visible = reduction.known
    if is_large and with_gates and not lowered.codec.pools:
        reduction.compute_gates()
    return reduction.lowered, visible


def is_large_cnf(network: Network) -> bool:
    """Whether clauses are most of it, and so many that their variables are worth a solver."""
    if network.sizes.count(2) < shares.WORTH_PREPROCESSING:
        return False
    rules = [each for each in network.constraints if not isinstance(each, Table) or each.is_hard]
    if len(rules) > shares.DENSE_CNF * network.sizes.count(2):
        return False
    booleans = {
        v for v, size in enumerate(network.sizes) if size == 2
    } - network.significance.keys()
    plain = sum(
        booleans.issuperset(each.scope) if isinstance(each, Clause) else is_gate(each, network)
        for each in rules
    )
    return plain > shares.MOSTLY_CLAUSES * len(rules)


class Reduction:
    """A lowered problem on its way through the steps. Each is optional, and has its own meter."""

    def __init__(self, lowered: Lowered, budget: Budget) -> None:
        self.lowered, self.budget = lowered, budget
        self.hides = bool(lowered.problem.hidden)
        self.determined: set[int] = set()

    @property
    def asked(self) -> set[int]:
        return {variable for variable, _ in self.lowered.probes if variable is not None}

    @property
    def known(self) -> set[int]:
        """The variables that are drawn, and those known to be functions of them."""
        return self.lowered.network.functions_of({*self.lowered.codec.patches, *self.determined})

    def meter(self) -> Meter:
        network = self.lowered.network
        per_variable, per_literal = shares.PREPROCESSING_BY_SIZE
        work = per_variable * len(network.unsettled)
        work += per_literal * sum(len(each.scope) for each in network.constraints)
        effort = min(shares.PREPROCESSING * self.budget.effort, (work + 1) / WORK_PER_EFFORT)
        return Meter(Budget(self.budget.memory, effort))

    def on_hidden(self, name: str, step: Step) -> bool:
        """Apply a step to the variables that are hidden."""
        network = self.lowered.network
        hidden = set(network.unsettled) - self.known - self.asked if self.hides else ()
        return any(network.sizes[variable] == 2 for variable in hidden) and self.apply(
            name, lambda network, meter: (step(network, hidden, meter), {})
        )

    def sweep(self) -> bool:
        return self.apply("SAT sweeping", lambda network, meter: (sweep(network, meter), {}))

    def merge(self) -> bool:
        return self.apply(
            "equivalent literals",
            lambda network, meter: merge_equivalents(network, self.asked, meter),
        )

    def compute_gates(self) -> None:
        """Only if they are many, since a question about one of them needs a new contraction."""

        def step(network: Network, meter: Meter) -> tuple[Network, Merged]:
            codec = self.lowered.codec
            spare = set(computable(codec)) - self.asked
            least = shares.MANY_GATES * len(network.unsettled)
            smaller, definitions = eliminate_gates(network, flags(codec), spare, least, meter)
            if definitions:
                self.lowered = replace(self.lowered, codec=computing(codec, definitions))
            return smaller, {}

        self.apply("gates", step)

    def apply(self, name: str, step: Callable[[Network, Meter], tuple[Network, Merged]]) -> bool:
        """Whether the step changed anything."""
        before = self.lowered.network
        # Without `kept`, the step's own numbers the values as the codec does.
        network = start = replace(before, kept={})
        if not before.is_contradictory:
            with optional(name, meter := self.meter()):
                network, merged = step(start, meter)
        if network is start:
            return False
        if self.hides:  # The new network may no longer show what defines a helper.
            self.determined = {merged.get(v, 2 * v) >> 1 for v in self.known}
        codec = narrowed(self.lowered.codec, merged, network)
        probes = [
            (variable, values if variable is None else values[network.original(variable)])
            for variable, values in self.lowered.probes
        ]
        kept = {
            variable: before.original(variable)[left] for variable, left in network.kept.items()
        }
        network = replace(network, kept={**before.kept, **kept})
        self.lowered = replace(self.lowered, network=network, codec=codec, probes=probes)
        return True
