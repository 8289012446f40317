"""Autarkies: values for some hidden variables that satisfy every clause which has one of them.

Such values suit any solution, so those clauses say nothing about the projection. A pure literal is
the smallest case. One autarky can be added to another, so the oracle is asked until none is left.
"""

from collections.abc import Collection

from jaxcsp.budget import Meter
from jaxcsp.network import Network
from jaxcsp.preprocessing.clauses import WORK_PER_LITERAL, Clauses
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle


def drop_autarkies(network: Network, hidden: Collection[int], meter: Meter) -> Network:
    """Without the variables of the largest autarky found, and without their clauses."""
    clauses = Clauses(network)
    meter.spent += 2 * WORK_PER_LITERAL * clauses.size
    if not (variables := clauses.free(hidden)):
        return network
    cnf = Cnf(Network([], [], network.terms))
    chosen = {2 * variable + value: cnf.fresh() for variable in variables for value in (0, 1)}
    cnf.clauses += [[-chosen[2 * variable], -chosen[2 * variable + 1]] for variable in variables]
    for clause in clauses.rules:
        if own := [literal for literal in sorted(clause) if literal in chosen]:
            touched = cnf.fresh()
            cnf.clauses += [[-chosen[literal ^ 1], touched] for literal in own]
            cnf.clauses.append([-touched, *map(chosen.__getitem__, own)])
    gone = set[int]()
    with Oracle(cnf, meter) as oracle:
        while wanted := [number for literal, number in chosen.items() if literal >> 1 not in gone]:
            oracle.solver.add_clause([-(something_new := cnf.fresh()), *wanted])
            oracle.solver.set_phases(wanted)
            meter.spent += WORK_PER_LITERAL * len(chosen) / 3
            if not oracle.solve([something_new]):
                break
            model = oracle.solver.get_model()
            gone.update(literal >> 1 for literal, number in chosen.items() if model[number - 1] > 0)
    if not gone:
        return network
    clauses.rules = {
        clause: rule
        for clause, rule in clauses.rules.items()
        if not any(literal >> 1 in gone for literal in clause)
    }
    return clauses.without(gone)
