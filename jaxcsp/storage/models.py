"""A model as plain data."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.errors import InputError, shown
from jaxcsp.model import Domain, Expr, Model, Variable, operators
from jaxcsp.model.circuit import Circuit
from jaxcsp.model.expression import bare, constant, flatten, walk
from jaxcsp.model.labels import ZincLabels
from jaxcsp.model.lengths import Length
from jaxcsp.model.operators import Automaton
from jaxcsp.model.relation import Relation
from jaxcsp.model.statements import Preference, Rule, Stage, Weight, WeightTable
from jaxcsp.storage.archive import Reader, Writer, get_integer, put_integer


def _put_domain(domain: Domain) -> list[Any]:
    return [
        put_integer(n) for n in (domain.step, *(end for pair in domain.intervals for end in pair))
    ]


def _get_domain(data: list[Any]) -> Domain:
    step, *ends = map(get_integer, data)
    return Domain(tuple(zip(ends[::2], ends[1::2], strict=True)), step)


def _put_label(label: Hashable) -> Any:
    if type(label) is tuple:
        return [_put_label(part) for part in label]
    if type(label) is int and abs(label) >= 1 << 53:
        return {"integer": put_integer(label)}
    if (
        label is None
        or type(label) in (str, bool, int)
        or (type(label) is float and np.isfinite(label))
    ):
        return label
    raise InputError(f"the enum value {shown(label)} cannot be saved: use text, numbers or tuples")


def _get_label(data: Any) -> Hashable:
    if isinstance(data, dict):
        return get_integer(data["integer"])
    return tuple(map(_get_label, data)) if isinstance(data, list) else data


def _put_variable(name: str, declared: Any) -> dict[str, Any]:
    scalars = list(flatten(declared))
    first, shape = scalars[0] if scalars else None, getattr(declared, "shape", None)
    kind: dict[str, Any]
    if first is None or first.is_condition:
        kind = {"kind": "boolean"}
    elif first.labels is not None:
        kind = {"kind": "enum", "values": [_put_label(label) for label in first.labels]}
        if isinstance(first.labels, ZincLabels):
            kind["minizinc"] = True
        if first.encoding is not None:
            kind["codes"] = list(map(put_integer, first.encoding.codes))
            kind["width"] = first.encoding.width
    elif first.width is not None:
        kind = {"kind": "bits", "width": first.width, "signed": any(x.lo < 0 for x in scalars)}
    else:
        kind = {"kind": "integer", "domains": [_put_domain(each.domain) for each in scalars]}
    if confined := [[x.name, _put_domain(x.domain), x.reason] for x in scalars if x.reason]:
        kind["confined"] = confined
    return {"name": name, "shape": shape, **kind}


def _declare(model: Model, data: dict[str, Any]) -> None:
    name, shape = data["name"], data["shape"]
    match data["kind"]:
        case "boolean":
            model.boolean(name, shape)
        case "enum":
            labels = tuple(map(_get_label, data["values"]))
            labels = ZincLabels(labels) if data.get("minizinc") else labels
            codes = map(get_integer, data["codes"]) if "codes" in data else None
            model.enum(name, labels, shape, codes=codes, width=data.get("width"))
        case "bits":
            model.bits(name, data["width"], data["signed"], shape)
        case "integer":
            model.integers(name, map(_get_domain, data["domains"]), shape or ())
        case kind:
            raise ValueError(f"a variable is of the unknown kind {kind!r}")
    for scalar, domain, reason in data.get("confined", ()):
        model[scalar].confine(_get_domain(domain), reason)


def put_circuit(circuit: Circuit, arrays: Writer) -> list[Any]:
    return [
        circuit.leaves,
        arrays.array(circuit.operands),
        arrays.array(circuit.starts),
        circuit.root,
    ]


def get_circuit(data: list[Any], arrays: Reader, variables: Ints | None = None) -> Circuit:
    """By default the leaves are those of Boolean variables."""
    circuit = Circuit(data[0], arrays.array(data[1]), arrays.array(data[2]), data[3])
    if flaw := circuit.flaw(np.arange(data[0]) // 2 - 1 if variables is None else variables):
        raise ValueError(f"a circuit is inconsistent: {flaw}")
    return circuit


def put_data(data: Any, arrays: Writer) -> Any:
    if isinstance(data, Relation):
        wild = None if data.wild is None else arrays.array(data.wild)
        return [arrays.array(data.rows), arrays.array(data.values), put_integer(data.default), wild]
    if isinstance(data, Circuit):
        return put_circuit(data, arrays)
    if isinstance(data, Automaton):
        moves = [[[put_integer(by), to] for by, to in row.items()] for row in data.moves]
        return [moves, sorted(data.accepting)]
    return _put_domain(data) if isinstance(data, Domain) else put_integer(data)


def get_data(op: str, data: Any, arrays: Reader) -> Any:
    if op == "lookup":
        rows, values, default, wild = data
        return Relation(
            arrays.array(rows),
            arrays.array(values),
            get_integer(default),
            wild and arrays.array(wild),
        )
    if op == "dnnf":
        return get_circuit(data, arrays)
    if op == "regular":
        moves = tuple({get_integer(by): to for by, to in row} for row in data[0])
        return Automaton(moves, frozenset(data[1]))
    return _get_domain(data) if op == "inside" else get_integer(data)


def put_model(model: Model, arrays: Writer) -> dict[str, Any]:
    """Expressions are numbered: the scalar variables, then each node after its operands."""
    numbers: dict[Expr, int] = {variable: variable.number for variable in model.scalars}
    nodes: list[Any] = []
    shared: dict[int, int] = {}
    data: list[Any] = []

    def put(root: Expr) -> int:
        for expr in walk([root], numbers):
            if expr.data is not None and id(expr.data) not in shared:
                shared[id(expr.data)] = len(data)
                data.append(put_data(expr.data, arrays))
            numbers[expr] = len(numbers)
            nodes.append([expr.op, shared.get(id(expr.data)), *(numbers[arg] for arg in expr.args)])
        return numbers[root]

    def put_weight(weight: Weight | WeightTable) -> dict[str, Any]:
        if isinstance(weight, Weight):
            where = {
                "condition": put(weight.condition),
                "log": arrays.array(np.array(weight.log_weight)),
            }
        else:
            guard = None if weight.guard is None else put(weight.guard)
            where = {
                "variables": list(map(put, weight.variables)),
                "guard": guard,
                "log": arrays.array(weight.log_weights),
            }
        return {"name": weight.name, **where}

    return {
        "variables": [_put_variable(*item) for item in model.variables.items()],
        "rules": [[rule.name, put(rule.condition)] for rule in model.rules],
        "weights": list(map(put_weight, model.weights)),
        "log_weights": [
            [k, arrays.array(np.array(v, float))] for k, v in model.log_weights.items()
        ],
        "costs": list(map(put, model.costs)),
        "stages": [
            {
                "values": list(map(put, each.values)),
                "shares": [[_put_domain(d), w] for d, w in each.shares],
                "scales": [None if scale is None else put(scale) for scale in each.scales],
                "name": each.name,
            }
            | ({"cycles": [] if each.where is None else [put(each.where)]} if each.cycles else {})
            for each in model.stages
        ],
        "preferences": [[p.name, put(p.condition), p.level] for p in model.preferences],
        "states": [[v.number, put_integer(code)] for v, code in model.states.items()],
        "lengths": [[name, put(length.value)] for name, length in model.lengths.items()],
        "projection": model.projection,
        "sigma": model.sigma,
        "maximizes": model.maximizes,
        "own_indices": {k: list(map(list, axes)) for k, axes in model.own_indices.items()},
        "nodes": nodes,
        "data": data,
    }


def get_model(stored: dict[str, Any], arrays: Reader) -> Model:
    model = Model()
    for variable in stored["variables"]:
        _declare(model, variable)
    model.own_indices = stored.get("own_indices", {})
    exprs: list[Any] = list(model.scalars)
    data: dict[tuple[str, int | None], Any] = {}
    for op, index, *operands in stored["nodes"]:
        if (op, index) not in data:
            data[op, index] = None if index is None else get_data(op, stored["data"][index], arrays)
        if op == "constant":
            exprs.append(constant(data[op, index]))
        elif op in operators.NAMES:
            exprs.append(bare(op, [exprs[number] for number in operands], data[op, index]))
        else:
            raise ValueError(f"an expression has the unknown operator {op!r}")
    model.rules = [Rule(exprs[number], name) for name, number in stored["rules"]]
    for weight in stored["weights"]:
        logs = arrays.array(weight["log"])
        if "condition" in weight:
            model.weights.append(Weight(exprs[weight["condition"]], float(logs), weight["name"]))
        else:
            scope: tuple[Variable, ...] = tuple(exprs[number] for number in weight["variables"])
            guard = None if weight["guard"] is None else exprs[weight["guard"]]
            model.weights.append(WeightTable(scope, logs, weight["name"], guard))
    for name, reference in stored["log_weights"]:
        logs = arrays.array(reference)
        model.log_weights[name] = logs if logs.ndim else float(logs)
    model.costs = [exprs[number] for number in stored["costs"]]
    for stage in stored["stages"]:
        shares = tuple((_get_domain(domain), share) for domain, share in stage["shares"])
        values = tuple(exprs[number] for number in stage["values"])
        scales = tuple(None if at is None else exprs[at] for at in stage.get("scales", ()))
        cycles, where = "cycles" in stage, [exprs[at] for at in stage.get("cycles", ())]
        model.stages.append(Stage(values, shares, scales, stage.get("name"), cycles, *where))
    for name, number, level in stored.get("preferences", ()):
        model.preferences.append(Preference(exprs[number], name, level))
    for number, code in stored.get("states", ()):
        model.states[model.scalars[number]] = None if code is None else get_integer(code)
    # The cells are marked last, since the stored expressions have heeded them already.
    lengths: dict[int, Length] = {}
    for name, number in stored.get("lengths", ()):
        model.lengths[name] = lengths.setdefault(number, Length(exprs[number]))
        model.lengths[name].mark(model[name])
    model.projection, model.sigma, model.maximizes = (
        stored["projection"],
        stored["sigma"],
        stored["maximizes"],
    )
    return model
