"""The backbone (Lagniez and Marquis, 2014), and equivalences that no cycle shows, by SAT sweeping.

Literals that have agreed in every solution so far form a class, and one class is that of the
constant. The oracle either proves a member equal to its leader, or gives a solution that splits
many classes at once. What is left in doubt costs only time.
"""

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import Meter
from jaxcsp.network import Clause, Network
from jaxcsp.network.simplify import simplify
from jaxcsp.preprocessing.clauses import WORK_PER_LITERAL, Clauses
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle

WORK_PER_VARIABLE = 200
"""Of reading a solution, splitting the classes by it, and choosing the phases for the next."""
ONE_QUESTION = 0.05
"""Of the work, the most for one."""
ON_TRUST, PER_FIND = 0.12, 5e5
"""This share of the work may find nothing. Each find earns more: about what a variable costs."""


def sweep(network: Network, meter: Meter) -> Network:
    """With the backbone settled, and two clauses for each equivalence that was found.

    Only the clauses are asked: what they imply holds all the more, and sums are costly to encode.
    """
    clauses = Clauses(network)
    meter.spent += WORK_PER_LITERAL * clauses.size
    variables = sorted({literal >> 1 for clause in clauses.rules for literal in clause})
    cnf = Cnf(Network([2] * len(variables), [], network.terms))
    number = {
        2 * variable + value: own[value]
        for variable, own in zip(variables, cnf.literals, strict=True)
        for value in (0, 1)
    }
    cnf.clauses += [[number[literal] for literal in sorted(clause)] for clause in clauses.rules]
    with Oracle(cnf, meter) as oracle:
        # Member 0 is the oracle's own last variable, which is true.
        numbers = np.array([cnf.top, *range(1, cnf.top)])
        if not (verdict := oracle.solve((), meter.left / 2)):
            return network if verdict is None else simplify(network.extended([Clause((), ())]))
        first = _solution(oracle, numbers)
        proven = _equal(oracle, np.where(first, numbers, -numbers))
    found = []
    for leader, member in proven:
        variable, mask = variables[member - 1], 1 << int(first[member])
        if leader:
            scope, own = (variables[leader - 1], variable), 1 << int(first[leader])
            found += [Clause(scope, (own, mask ^ 3)), Clause(scope, (own ^ 3, mask))]
        else:
            found.append(Clause((variable,), (mask,)))
    network = network.extended(found) if found else network
    return simplify(network) if any(not leader for leader, _ in proven) else network


def _solution(oracle: Oracle, numbers: Ints) -> Bools:
    return np.asarray(np.array(oracle.solver.get_model())[numbers - 1] > 0)


def _equal(oracle: Oracle, literals: Ints) -> list[tuple[int, int]]:
    """Pairs of places whose literals are equal in every solution. All are true in some one."""
    meter, generator = oracle.meter, np.random.default_rng(0)
    numbers, listed, most = np.abs(literals), literals.tolist(), ONE_QUESTION * meter.left
    leaders, proven = np.zeros(len(literals), np.int64), list[tuple[int, int]]()
    end = meter.spent + ON_TRUST * meter.left
    for member, literal in enumerate(listed):
        if meter.spent > end + PER_FIND * len(proven):
            break
        while meter.left > 0 and (leader := int(leaders[member])) != member:
            questions = [[listed[leader], -literal], [-listed[leader], literal]]
            verdicts = (oracle.solve(each, most) for each in questions[: 2 if leader else 1])
            if (verdict := next((x for x in verdicts if x is not False), False)) is False:
                proven.append((leader, member))
                oracle.solver.append_formula(questions)
            if not verdict:
                break
            values = _solution(oracle, numbers) == (literals > 0)
            parting = np.flatnonzero(values != values[leaders])
            _, firsts, which = np.unique(leaders[parting], return_index=True, return_inverse=True)
            leaders[parting] = parting[firsts][which]
            # Those that have never been false are tried so, and the others at random.
            flipped = (leaders == 0) | (generator.random(len(literals)) < 0.5)
            oracle.solver.set_phases(np.where(flipped, -literals, literals).tolist())
            meter.spent += WORK_PER_VARIABLE * len(literals)
    return proven
