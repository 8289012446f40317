"""Tree decompositions, by goatd and without it, and the race that gets orders from them."""

import random

import numpy as np
import pytest

import jaxcsp as csp
from jaxcsp._util.child import Child
from jaxcsp.budget import Budget, Meter, tracing
from jaxcsp.ordering import PseudoTree, decomposition, orders

SIDE = 8
CELLS = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
GRID = np.array(
    [
        pair
        for lines in (CELLS, CELLS.T)
        for pair in zip(lines[:-1].ravel(), lines[1:].ravel(), strict=True)
    ],
    np.int32,
)
needs_goatd = pytest.mark.skipif(not decomposition.is_available(), reason="goatd is not installed")


def decompositions():
    return list(decomposition.Decomposer(SIDE * SIDE, GRID, Meter(Budget())).round(1, 4e7))


@pytest.mark.parametrize("has_goatd", [pytest.param(True, marks=needs_goatd), False])
def test_the_order_of_depths_is_no_wider_than_the_bags(has_goatd, monkeypatch):
    monkeypatch.setattr(decomposition, "is_available", lambda: has_goatd)
    found = decompositions()
    assert len(found) == 1 + has_goatd
    assert [each.bags for each in decompositions()] == [each.bags for each in found]
    for each in found:
        order = np.argsort(each.depths(SIDE * SIDE), kind="stable").tolist()
        width = PseudoTree.of(order, GRID.tolist(), [2] * len(order)).width
        assert SIDE <= width <= each.width < 2 * SIDE


def test_the_edges_of_scopes():
    edges = decomposition.primal_edges(np.array([4, 1, 2, 7, 2, 1]), np.array([3, 1, 2]))
    assert edges.tolist() == [[1, 2], [1, 4], [2, 4]]


@needs_goatd
def test_a_decomposer_that_crashes_only_costs_an_order(monkeypatch):
    monkeypatch.setattr(decomposition, "Child", lambda _: Child(["sh", "-c", "exit 3"]))
    graph = orders.primal_graph(CELLS.ravel().tolist(), GRID.tolist())
    with tracing() as trace:
        assert decomposition.flow_order(graph, 1e9, Meter(Budget())) == []
    assert trace["tree decomposition"].reason == "goatd ended with status 3"


def test_min_fill_stops_at_its_allowance_and_still_orders_everything():
    graph = orders.primal_graph(CELLS.ravel().tolist(), GRID.tolist())
    order, work = orders.min_fill(graph, [2] * len(graph), most_work=1e6)
    assert sorted(order) == sorted(graph) and work < orders.min_fill(graph, [2] * len(graph))[1] / 2


def test_orders_that_grow_past_any_hope_leave_the_race():
    m, rng = csp.Model(), random.Random(0)
    x = m.integer("x", range(4), shape=150)
    for a, b in (rng.sample(range(150), 2) for _ in range(450)):
        m.require(x[a] != x[b])
    with pytest.raises(csp.TooLarge) as refusal:
        csp.compile(m, effort=0.05, path="sparse")
    assert refusal.value.routes["one contraction"].effort < 0.6 * 0.05
