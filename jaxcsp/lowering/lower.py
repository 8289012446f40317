"""From a model and what is asked of it, to a network."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from jaxcsp._util.arrays import Floats, Ints
from jaxcsp.lowering import ranges
from jaxcsp.lowering.codec import Codec
from jaxcsp.lowering.problem import Problem
from jaxcsp.lowering.symmetry import Pool, loosen
from jaxcsp.lowering.translate import Translator
from jaxcsp.lowering.words import weighted_sum
from jaxcsp.model import Expr, Model
from jaxcsp.model.statements import Weight, WeightTable
from jaxcsp.network import AllDifferent, Network
from jaxcsp.network.implications import without_transitive_clauses
from jaxcsp.network.simplify import simplify


@dataclass(frozen=True, eq=False)
class Lowered:
    """A problem as a simplified network, with the way back to the user's variables."""

    problem: Problem
    network: Network
    codec: Codec
    stages: list[list[int]]
    """The network variables that are drawn first, stage by stage."""
    probes: list[tuple[int | None, Ints]]
    """For each expression asked for: its variable, unless it is constant, and its values."""
    wide_products: list[str]
    """Rules that no exact contraction can handle."""

    @cached_property
    def logs(self) -> Floats:
        """Each term's log weight, and -inf for FORBIDDEN."""
        return self.network.terms.logs(self.problem.model.sigma, self.problem.parameter_vector)


def translate(
    problem: Problem, others: Sequence[Expr] = (), narrow: bool = True, whole: Collection[int] = ()
) -> Translator:
    """The variables and rules. `others` will be added later.

    With `narrow`, the rules also decide how variables are held, so none can be switched off.
    """
    model, rules = problem.model, problem.rules
    conditions = [rule.condition for rule in rules]
    facts = conditions if narrow else []
    domains = ranges.narrowed(model.scalars, facts)
    tabled = (w.variables for w in model.weights if isinstance(w, WeightTable))
    whole = {*whole, *(variable.number for scope in tabled for variable in scope)}
    sliced = ranges.sliced(domains, [*conditions, *others], whole)
    twins = ranges.twins(domains, facts, sliced)
    translator = Translator(model.scalars, domains, sliced, twins, problem.budget)
    for rule in rules:
        translator.builder.begin(rule.name)
        translator.require(rule.condition)
    return translator


def forbid_zero_weights(translator: Translator, model: Model) -> None:
    for weight in model.weights:
        if weight.forbids:
            _weigh(translator, weight, -1)


def _weigh(translator: Translator, weight: Weight | WeightTable, parameter: int) -> None:
    if isinstance(weight, Weight):
        translator.builder.begin(f"weight {weight.name or weight.condition}")
        translator.weigh(weight.condition, weight.log_weight, parameter)
    else:
        translator.builder.begin(f"weight {weight.name or list(weight.variables)}")
        translator.weigh_table(weight, parameter)


def lower(
    problem: Problem,
    *,
    costs: bool = False,
    probes: Sequence[Expr] = (),
    pinned: Collection[int] = (),
    whole: Collection[int] = (),
    ranks: bool = False,
) -> Lowered:
    """Lower a problem: tabulate what is small, and bit-blast the rest.

    `costs` keeps the costs even where sigma is 1. Each of `probes`, which have few values, gets a
    variable. With `ranks`, all-different may hold ranks in place of values (see `symmetry`),
    except for the user's variables numbered in `pinned`. Those in `whole` are not bit-blasted.
    """
    model = problem.model
    charged = model.costs if costs or model.sigma != 1 else []
    conditions = [weight.condition for weight in model.weights if isinstance(weight, Weight)]
    translator = translate(problem, [*conditions, *charged, *probes], whole=whole)
    builder = translator.builder
    for weight in model.weights:
        _weigh(
            translator, weight, -1 if weight.name is None else problem.parameters[weight.name].start
        )
    builder.begin("the costs")
    translator.charge(weighted_sum([(1, translator.total(cost)) for cost in charged]))
    builder.begin("the stages")
    stages = [translator.stage(stage, number) for number, stage in enumerate(model.stages)]
    builder.begin("the condition asked about")
    asked = [
        builder.named(translator.arithmetic.small(translator.total(probe))) for probe in probes
    ]
    builder.keep(variable for probe in asked for variable in probe.scope)
    network = without_transitive_clauses(simplify(builder.finish()))
    pools: list[Pool] = []
    if ranks and not problem.hidden:
        fixed = {v for number in pinned for v in translator.held[number].variables}
        fixed.update(*stages, *(probe.scope for probe in asked))
        network, pools = loosen(network, _plain(translator, network), fixed)
        network = simplify(network) if pools else network
    in_use = {constraint.rule for constraint in network.constraints}
    products = dict.fromkeys(translator.arithmetic.wide_products)
    return Lowered(
        problem,
        network,
        Codec.of(model, problem.names, translator.held, network, pools),
        stages,
        [
            (p.scope[0], p.table[network.original(p.scope[0])])
            if p.scope
            else (None, p.table[None])
            for p in asked
        ],
        [network.rules[rule] for rule in products if rule in in_use],
    )


def _plain(translator: Translator, network: Network) -> dict[int, tuple[int, Ints]]:
    """The network variables that hold one of the user's whole: its number, and its values."""
    if not any(isinstance(constraint, AllDifferent) for constraint in network.constraints):
        return {}
    parts = (
        (n, total.parts[0][1]) for n, total in enumerate(translator.held) if len(total.parts) == 1
    )
    return {p.scope[0]: (n, p.table[network.original(p.scope[0])]) for n, p in parts}
