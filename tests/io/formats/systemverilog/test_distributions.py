"""`dist` and the order of drawing, against probabilities that are worked out by hand."""

from collections import Counter

import pytest
from support import assert_distributed

import jaxcsp as csp

CASES = {
    "uniform without an order": (
        "rand bit s; rand bit [1:0] d; constraint k { s -> d == 0; }",
        {(0, 0): 1, (0, 1): 1, (0, 2): 1, (0, 3): 1, (1, 0): 1},
    ),
    "solve before": (
        "rand bit s; rand bit [1:0] d; constraint k { s -> d == 0; solve s before d; }",
        {(0, 0): 1, (0, 1): 1, (0, 2): 1, (0, 3): 1, (1, 0): 4},
    ),
    "a chain of orders, written backwards": (
        "rand bit a, b, z; constraint k { solve b before z; solve a before b; a -> b; b -> z; }",
        {(0, 0, 0): 1, (0, 0, 1): 1, (0, 1, 1): 2, (1, 1, 1): 4},
    ),
    "fields of one word in order": (
        "rand struct packed { bit s; bit [1:0] d; } p; constraint k { p.s -> p.d == 0;"
        " solve p.s before p.d; }",
        {(0,): 1, (1,): 1, (2,): 1, (3,): 1, (4,): 4},
    ),
    "weights for values and for ranges": (
        "rand int x; constraint k { x dist {[-1:0] := 3, [5:7] :/ 6, 9, 7 := 1}; x != 5; }",
        {(-1,): 3, (0,): 3, (6,): 2, (7,): 3, (9,): 1},
    ),
    "a signed word against unsigned keys": (
        "rand byte x; constraint k { x dist {8'd255 := 3, [8'd127:8'd128] :/ 2}; }",
        {(-1,): 3, (127,): 1, (-128,): 1},
    ),
    "a range of labels": (
        "typedef enum {A = 1, B = 10, C = 40} e; rand e x;"
        " constraint k { x dist {[A:B] :/ 1, C :/ 1}; }",
        {("A",): 1, ("B",): 1, ("C",): 2},
    ),
    "a dist holds against an order elsewhere": (
        "rand bit a, b, x; constraint k { solve a before b; x dist {0 := 3, 1 := 1}; x -> a;"
        " b == 0; }",
        {(0, 0, 0): 3, (1, 0, 0): 3, (1, 0, 1): 2},
    ),
    "a dist waits for its predecessor": (
        "rand bit a, x; constraint k { solve a before x; x dist {0 := 3, 1 := 1}; x -> a; }",
        {(0, 0): 4, (1, 0): 3, (1, 1): 1},
    ),
    "a guard keeps its own odds": (
        "rand bit [1:0] m; rand bit x; constraint k { m < 3; if (m == 0) x dist {0 := 1, 1 := 3};"
        " }",
        {(0, 0): 1, (0, 1): 3, (1, 0): 2, (1, 1): 2, (2, 0): 2, (2, 1): 2},
    ),
    "a dist at the end of implications": (
        "rand bit a, b, x; constraint k { a == 1; a -> (b -> (x dist {0 := 1, 1 := 3})); }",
        {(1, 0, 0): 2, (1, 0, 1): 2, (1, 1, 0): 1, (1, 1, 1): 3},
    ),
    "a dist in each branch": (
        "rand bit m, x; constraint k { if (m) x dist {0 := 1, 1 := 3};"
        " else x dist {0 := 3, 1 := 1}; m dist {0 := 1, 1 := 2}; }",
        {(0, 0): 3, (0, 1): 1, (1, 0): 2, (1, 1): 6},
    ),
    "state in weights and ranges": (
        "rand int x; int w = 3, top = 2; constraint k { x dist {0 := w, [1:top] :/ 10 - w}; }",
        {(0, 3, 2): 6, (1, 3, 2): 7, (2, 3, 2): 7},
    ),
    "a range that is random": (
        "rand bit n; rand bit [1:0] x; constraint k { x dist {0 :/ 1, [1:n + 1] :/ 1}; }",
        {(0, 0): 2, (0, 1): 2, (1, 0): 2, (1, 1): 1, (1, 2): 1},
    ),
    "a soft dist that is kept": (
        "rand bit [1:0] x; constraint k { soft x dist {0 := 1, 1 := 4}; }",
        {(0,): 1, (1,): 4},
    ),
    "a soft dist that gives way": (
        "rand bit [1:0] x; constraint k { soft x dist {0 := 1, 1 := 4}; x > 1; }",
        {(2,): 1, (3,): 1},
    ),
    "a soft dist that gives way orders nothing": (
        "rand bit [1:0] x, y; constraint k { soft x dist {0 := 1}; x > 1; x == 3 -> y == 0; }",
        {(2, 0): 1, (2, 1): 1, (2, 2): 1, (2, 3): 1, (3, 0): 1},
    ),
    "a soft dist that state overrules": (
        "rand bit [1:0] x, y; int least = 2;"
        " constraint k { soft x dist {0 := 1}; x >= least; x == 3 -> y == 0; }",
        {(2, 0, 2): 1, (2, 1, 2): 1, (2, 2, 2): 1, (2, 3, 2): 1, (3, 0, 2): 1},
    ),
    "the later hard dist draws": (
        "rand bit x; constraint k { x dist {0 := 1, 1 := 4}; x dist {0 := 4, 1 := 1}; }",
        {(0,): 4, (1,): 1},
    ),
    "the later soft dist draws": (
        "rand bit x; constraint k { soft x dist {0 := 1, 1 := 4}; soft x dist {0 := 4, 1 := 1}; }",
        {(0,): 4, (1,): 1},
    ),
    "the size comes before the cells": (
        "rand bit q[]; constraint k { q.size() <= 2; }",
        {(0, ()): 4, (1, (0,)): 2, (1, (1,)): 2} | {(2, (a, b)): 1 for a in (0, 1) for b in (0, 1)},
    ),
    "an order comes before the size": (
        "rand bit m, q[]; rand bit [1:0] n; constraint k { solve m before n; q.size() == n;"
        " n <= 2 * m; foreach (q[i]) q[i] dist {1 := 1}; }",
        {(0, 0, (), 0): 3, (1, 0, (), 0): 1, (1, 1, (1,), 1): 1, (1, 2, (1, 1), 2): 1},
    ),
    "a dist on the size and on the cells": (
        "rand bit q[]; constraint k { foreach (q[i]) q[i] dist {0 := 1, 1 := 2};"
        " q.size() dist {0 := 1, 1 := 3}; }",
        {(0, ()): 1, (1, (0,)): 1, (1, (1,)): 2},
    ),
    "a function's arguments come first": (
        "rand bit a; rand bit [1:0] b; function int f(int x); return 2 * x; endfunction"
        " constraint k { b <= f(a); }",
        {(0, 0): 3, (1, 0): 1, (1, 1): 1, (1, 2): 1},
    ),
}


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
@pytest.mark.parametrize("path", ["auto", "sparse"])
@pytest.mark.parametrize("name", CASES)
def test_distribution(read, name, path):
    text, weights = CASES[name]
    rows = csp.compile(read(text), path=path).sample(0, 6000).rows()
    seen = Counter(tuple(tuple(x) if isinstance(x, list) else x for x in r.values()) for r in rows)
    assert_distributed(seen, weights)


def test_randc_cycles_and_comes_first(read):
    m = read("randc bit [2:0] a; rand bit [2:0] b; constraint k { b < a; }")
    x = csp.sample(m, 0, 14)
    assert sorted(x["a"][:7].tolist()) == sorted(x["a"][7:].tolist()) == list(range(1, 8))
    assert not m.violations(x)
