"""d-DNNF files, as d4 and c2d write them, smooth or not."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import limits, numbers
from jaxcsp.io.formats.smoothing import Formula, Smoother
from jaxcsp.io.formats.source import Source
from jaxcsp.model import Model
from jaxcsp.model.expression import bare, spelt_out

_D4_NODES = {"o": True, "f": True, "a": False, "t": False}
"""Whether each kind is a disjunction."""


@dataclass(slots=True)
class _Node:
    line: int
    is_or: bool
    arcs: list[tuple[int | None, list[int], int]] = field(default_factory=list)
    """For each: the node that it leads to, if any; its literals; and its line."""


def read(source: Source, define: Mapping[str, Any] | None = None) -> Model:
    """`define` may give the number of `variables`, which d4 does not write."""
    lines = list(_lines(source))
    if not lines:
        raise InputError("there is no node")
    count, nodes, root = (_c2d if lines[0][1][0] == "nnf" else _d4)(source, lines)
    largest = max((abs(x) for n in nodes.values() for arc in n.arcs for x in arc[1]), default=0)
    source.line = None
    count = _variables(source, define or {}, count, largest)
    limits.check(count, limits.VARIABLES, "variables")
    model, smoother = Model(), Smoother(count)
    variables = [model.boolean(str(number)) for number in range(1, count + 1)]
    whole, doubt = _joined(source, nodes, root, smoother)
    rule = bare("dnnf", variables, smoother.circuit(whole))
    if doubt:
        source.line = doubt
        source.notice(
            "no literal shows that the branches of this OR node exclude each other, so the file"
            " is compiled again, like any other formula"
        )
    source.line = nodes[root].line
    model.require(spelt_out(rule) if doubt else rule, source.place)
    return model


def _lines(source: Source) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(source.text.split("\n"), 1):
        if (words := line.split()) and words[0] != "c":
            yield number, words


def _integers(words: list[str]) -> list[int]:
    if re.fullmatch(r"(-?[0-9]{1,18} )*", " ".join([*words, ""])):
        return list(map(int, words))
    return [numbers.integer(word, "a whole number") for word in words]


def _variables(source: Source, define: Mapping[str, Any], stated: int | None, largest: int) -> int:
    if unknown := [name for name in define if name != "variables"]:
        raise InputError(f"an NNF file has no parameter {shown(unknown[0])}, only `variables`")
    if define:
        stated = numbers.integer(str(define["variables"]), "the number of variables")
        if stated < largest:
            raise InputError(f"the file has variable {largest}, so there cannot be only {stated}")
    elif stated is None:
        source.notice(
            f"d4 does not write the number of variables, and the highest here is {largest}. If the"
            " formula had more, each doubles the count: define `variables`"
        )
    return largest if stated is None else stated


def _c2d(source: Source, lines: list[tuple[int, list[str]]]) -> tuple[int, dict[int, _Node], int]:
    """Nodes are numbered from 0, each after its children. The last is the root."""
    source.line, header = lines[0]
    if len(header) != 4 or min(sizes := _integers(header[1:])) < 0:
        raise InputError("expected `nnf NODES EDGES VARIABLES`")
    nodes: dict[int, _Node] = {}
    for line, (kind, *words) in lines[1:]:
        source.line = line
        if kind not in ("L", "A", "O"):
            raise InputError(f"expected a node L, A or O, found {shown(kind)}")
        node, values = _Node(line, kind == "O"), _integers(words)[kind == "O" :]
        if kind == "L":
            if len(values) != 1 or not 0 < abs(values[0]) <= sizes[2]:
                raise InputError(f"expected one literal of the {sizes[2]} variables")
            node.arcs.append((None, values, line))
        elif not values or values[0] != len(values) - 1:
            raise InputError("expected the number of children, and then as many nodes")
        elif late := [child for child in values[1:] if child not in nodes]:
            raise InputError(f"node {shown(late[0])} is not among the {len(nodes)} before this one")
        else:
            node.arcs += [(child, [], line) for child in values[1:]]
        nodes[len(nodes)] = node
    if len(nodes) != sizes[0] or not nodes:
        source.line = lines[0][0]
        raise InputError(f"the header promises {shown(sizes[0])} nodes, but there are {len(nodes)}")
    return sizes[2], nodes, len(nodes) - 1


def _d4(source: Source, lines: list[tuple[int, list[str]]]) -> tuple[None, dict[int, _Node], int]:
    """Nodes, and arcs that carry literals, in any order. The root is the one with no parent."""
    nodes: dict[int, _Node] = {}
    arcs = []
    for line, words in lines:
        source.line, is_node = line, words[0] in _D4_NODES
        *values, last = _integers(words[is_node:]) or [-1]
        if last != 0 or 0 in values or (len(values) != 1 if is_node else len(values) < 2):
            raise InputError("expected a node, such as `o 1 0`, or an arc, such as `1 2 -3 0`")
        if not is_node:
            arcs.append((line, values))
        elif nodes.setdefault(values[0], _Node(line, _D4_NODES[words[0]])).line != line:
            raise InputError(f"node {values[0]} is there already")
    leaves = {int(words[1]) for _, words in lines if words[0] in "tf"}
    roots = dict.fromkeys(nodes)
    for line, (parent, child, *literals) in arcs:
        source.line = line
        if parent not in nodes or child not in nodes or parent in leaves:
            raise InputError("an arc must lead from an `o` or `a` node to a node of the file")
        nodes[parent].arcs.append((child, literals, line))
        roots.pop(child, None)
    for number, node in nodes.items():
        if not node.arcs and number not in leaves:
            source.line = node.line
            raise InputError(f"node {number} has no arc; the file may have been cut short")
    tops = [root for root in roots if root not in leaves] or list(roots)
    if len(tops) != 1:
        source.line = nodes[tops[1]].line if tops else None
        raise InputError(f"there must be one node that no arc leads to, and there are {len(tops)}")
    return None, nodes, tops[0]


def _children_first(source: Source, nodes: dict[int, _Node], root: int) -> list[int]:
    done: dict[int, None] = {}
    path, stack = {root}, [(root, iter(nodes[root].arcs))]
    while stack:
        for child, _, line in stack[-1][1]:
            if child in path:
                source.line = line
                raise InputError("this arc closes a cycle")
            if child is not None and child not in done:
                path.add(child)
                stack.append((child, iter(nodes[child].arcs)))
                break
        else:
            path.remove(stack[-1][0])
            done[stack.pop()[0]] = None
    return list(done)


def _joined(
    source: Source, nodes: dict[int, _Node], root: int, smoother: Smoother
) -> tuple[Formula, int | None]:
    """The root, and the line of an OR node that is not shown to be deterministic, if one is not."""
    order, doubt = _children_first(source, nodes, root), None
    last_use = {arc[0]: number for number in order for arc in nodes[number].arcs}
    made: dict[int, Formula] = {}
    for number in order:
        node, parts = nodes[number], []
        for child, literals, source.line in node.arcs:
            below = [] if child is None else [made[child]]
            parts.append(smoother.conjunction(below, literals))
        source.line = node.line
        if node.is_or and not smoother.are_exclusive(parts):
            doubt = doubt or node.line
        made[number] = smoother.disjunction(parts) if node.is_or else smoother.conjunction(parts)
        for child, *_ in node.arcs:  # Sets of variables are large, so they go as soon as they can.
            if child is not None and last_use[child] == number:
                made.pop(child, None)
    return made[root], doubt
