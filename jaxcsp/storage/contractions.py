"""A contraction and its codec as plain data, checked for consistency as they are read."""

from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.aomdd.diagram import IDLE, Bucket, Diagram
from jaxcsp.budget import Budget
from jaxcsp.dnnf.weighted import NO_VARIABLE, Dnnf
from jaxcsp.exact.contraction import Contraction
from jaxcsp.lowering.codec import WORD, Codec, Field, Patch
from jaxcsp.lowering.gates import Gates
from jaxcsp.lowering.symmetry import Pool
from jaxcsp.network import FORBIDDEN, Network, Table, Terms
from jaxcsp.storage.archive import Reader, Writer
from jaxcsp.storage.models import get_circuit, put_circuit
from jaxcsp.tensor.dense import Dense

_TERM_COLUMNS = ("log_weight", "cost", "parameter", "share", "stage")


def _expect(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is inconsistent")


def _below(values: Ints, limit: int, least: int = 0) -> bool:
    return bool(values.min(initial=least) >= least and values.max(initial=least - 1) < limit)


def put_network(network: Network, arrays: Writer) -> dict[str, Any]:
    """The sizes and the terms. Once contracted, the constraints are needed no more."""
    terms = {column: arrays.array(getattr(network.terms, column)) for column in _TERM_COLUMNS}
    return {"sizes": arrays.array(np.array(network.sizes, np.int64)), "terms": terms}


def get_network(stored: dict[str, Any], arrays: Reader, parameters: int) -> Network:
    columns = [arrays.array(stored["terms"][column]) for column in _TERM_COLUMNS]
    terms = Terms(*columns)
    _expect(
        len({each.shape for each in columns}) == 1 and _below(terms.parameter, parameters, -1),
        "a term",
    )
    return Network(arrays.array(stored["sizes"]).tolist(), [], terms)


def put_codec(codec: Codec, arrays: Writer) -> dict[str, Any]:
    patches = [(variable, patch) for variable, own in codec.patches.items() for patch in own]
    gates = codec.gates
    return {
        "fields": [{"name": name, **asdict(field)} for name, field in codec.fields.items()],
        "base": arrays.array(codec.base),
        "patches": [[variable, patch.word, patch.mask] for variable, patch in patches],
        "patterns": arrays.ragged([patch.patterns for _, patch in patches]),
        "holders": list(codec.holders.items()),
        "pools": [
            [p.exact, p.loose, arrays.array(p.values), arrays.array(p.classes)] for p in codec.pools
        ],
        "gates": gates and [arrays.array(gates.targets), arrays.array(gates.tests)],
    }


def get_codec(stored: dict[str, Any], arrays: Reader, network: Network) -> Codec:
    base, fields = arrays.array(stored["base"]), {}
    for each in stored["fields"]:
        field = Field(
            tuple(each["numbers"]),
            tuple(each["shape"]),
            each["start"],
            each["width"],
            each["signed"],
        )
        _expect(0 <= field.start <= WORD * len(base) - field.width * len(field.numbers), "a field")
        fields[each["name"]] = field
    patches: dict[int, list[Patch]] = {}
    patterns = arrays.ragged(stored["patterns"])
    for (variable, word, mask), own in zip(stored["patches"], patterns, strict=True):
        _expect(0 <= word < len(base) and len(own) == network.sizes[variable], "a patch")
        patches.setdefault(variable, []).append(Patch(word, mask, own.astype(np.uint32)))
    pools = [
        Pool(tuple(a), tuple(b), arrays.array(c), arrays.array(d)) for a, b, c, d in stored["pools"]
    ]
    gates = Gates(*map(arrays.array, stored["gates"])) if stored.get("gates") else None
    codec = Codec(fields, base, patches, dict(stored["holders"]), pools, gates=gates)
    if gates:
        first, last = codec.regions.get(1, (0, 0))
        targets, tests, flags = gates.targets, gates.tests, WORD * (last - first)
        is_shaped = tests.ndim == 2 and tests.size and targets.shape == tests.shape[:1]
        _expect(is_shaped and _below(targets, flags) and _below(tests, 2 * flags), "a gate")
    return codec


def put_contraction(contraction: Contraction, arrays: Writer) -> dict[str, Any]:
    diagram, levels = contraction.diagram, contraction.levels
    return {
        "constant": contraction.network.constant,
        "diagram": None if diagram is None else _put_diagram(diagram, arrays),
        "dense": [_put_dense(part, arrays) for part in contraction.dense],
        "dnnf": contraction.dnnf and _put_dnnf(contraction.dnnf, arrays),
        "levels": None if levels is None else list(levels.items()),
    }


def get_contraction(
    stored: dict[str, Any], arrays: Reader, network: Network, budget: Budget
) -> Contraction:
    network = Network(network.sizes, [], network.terms, tuple(stored["constant"]))
    _expect(_below(np.array(network.constant, int), len(network.terms.cost)), "a constant term")
    diagram = (
        None if stored["diagram"] is None else _get_diagram(stored["diagram"], arrays, network)
    )
    dense = [_get_dense(part, arrays, network.terms, budget) for part in stored["dense"]]
    levels = None if stored["levels"] is None else dict(stored["levels"])
    dnnf = _get_dnnf(stored["dnnf"], arrays, network) if stored.get("dnnf") else None
    return Contraction(network, diagram, dense, levels, dnnf)


def _put_dnnf(dnnf: Dnnf, arrays: Writer) -> dict[str, Any]:
    leaves = np.vstack([dnnf.variables, dnnf.values, dnnf.terms])
    return {"circuit": put_circuit(dnnf.circuit, arrays), "leaves": arrays.array(leaves)}


def _get_dnnf(stored: dict[str, Any], arrays: Reader, network: Network) -> Dnnf:
    leaves, sizes = arrays.array(stored["leaves"]), np.append(network.sizes, 1)
    variables, values, terms = leaves[0], leaves[1], leaves[2:]
    _expect(_below(variables, len(network.sizes), NO_VARIABLE), "a leaf")
    _expect((values >= 0).all() and (values < sizes[variables]).all(), "a value")
    _expect(_below(terms, len(network.terms.cost)), "a term")
    return Dnnf(get_circuit(stored["circuit"], arrays, variables), variables, values, terms)


def _put_diagram(diagram: Diagram, arrays: Writer) -> dict[str, Any]:
    buckets = diagram.buckets
    return {
        "buckets": [[bucket.variable, len(bucket.terms), *bucket.links] for bucket in buckets],
        "degrees": arrays.ragged([bucket.degrees for bucket in buckets]),
        "edges": arrays.ragged(
            [v for b in buckets for v in (b.values, *b.terms, *b.links.values())]
        ),
    }


def _get_diagram(stored: dict[str, Any], arrays: Reader, network: Network) -> Diagram:
    vectors, buckets = iter(arrays.ragged(stored["edges"], np.int32)), []
    degrees = arrays.ragged(stored["degrees"])
    orphans = set(range(len(degrees)))
    for index, (variable, count, *children) in enumerate(stored["buckets"]):
        values, terms = next(vectors), list(islice(vectors, count))
        links = {child: next(vectors) for child in children}
        starts = np.append(0, np.cumsum(degrees[index]))
        _expect(degrees[index].min() > 0 and (index not in orphans or len(starts) == 2), "a row")
        _expect(
            all(len(each) == starts[-1] for each in (values, *terms, *links.values())), "a bucket"
        )
        _expect(variable < 0 or _below(values, network.sizes[variable], IDLE), "a value")
        _expect(all(_below(each, len(network.terms.cost)) for each in terms), "a term")
        for child, rows in links.items():
            _expect(
                child > index and child in orphans and _below(rows, len(degrees[child])), "a link"
            )
            orphans.remove(child)
        buckets.append(Bucket(variable, starts, values, terms, links))
    _expect(len(buckets) == len(degrees), "the diagram")
    return Diagram(buckets)


def _put_dense(part: Dense, arrays: Writer) -> dict[str, Any]:
    return {
        "sizes": arrays.array(np.array(part.network.sizes, np.int64)),
        "order": part.order,
        "scopes": [constraint.scope for constraint in part.network.constraints],
        "tables": arrays.ragged([table.ravel() for table in part.tables]),
    }


def _get_dense(stored: dict[str, Any], arrays: Reader, terms: Terms, budget: Budget) -> Dense:
    sizes, tables = arrays.array(stored["sizes"]).tolist(), []
    drawn = set(stored["order"])
    for scope, table in zip(
        stored["scopes"], arrays.ragged(stored["tables"], np.int32), strict=True
    ):
        _expect(drawn.issuperset(scope) and _below(table, len(terms.cost), FORBIDDEN), "a table")
        tables.append(Table.of(scope, table.reshape([sizes[variable] for variable in scope])))
    return Dense(Network(sizes, list(tables), terms), stored["order"], budget)
