"""d-DNNF files, against the truth tables that they were made from."""

import random
import warnings
from itertools import product

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distributed, tuples

import jaxcsp as csp
from jaxcsp.budget import tracing
from jaxcsp.cli.root import root
from jaxcsp.io.formats.reading import parse
from jaxcsp.io.formats.source import from_bytes

EITHER = "o 1 0\nt 2 0\no 3 0\n1 2 1 2 0\n1 3 -1 0\n3 2 2 0\n3 2 -2 3 0\n"


def read(text, **define):
    return parse(from_bytes("f.nnf", text.encode()), "nnf", define=define)


def random_tree(rng, variables):
    """Decisions in an order of each path's own, products, and variables that are left out."""
    if not variables or rng.random() < 0.1:
        return "t" if rng.random() < 0.85 else "f"
    first, *rest = rng.sample(variables, len(variables))
    if len(rest) > 1 and rng.random() < 0.3:
        return "a", random_tree(rng, [rest[0], first]), random_tree(rng, rest[1:])
    implied = [rng.choice((-v, v)) for v in rest[: rng.randint(0, 1)]]
    below = random_tree(rng, rest[len(implied) :])
    other = below if rng.random() < 0.3 else random_tree(rng, rest)
    return "o", ([first, *implied], below), ([-first], other)


def holds(tree, case):
    if tree[0] == "o":
        return any(
            all(case[abs(v) - 1] == (v > 0) for v in x) and holds(t, case) for x, t in tree[1:]
        )
    return tree != "f" and all(holds(part, case) for part in tree[1:])


def as_d4(tree):
    lines, numbers = [], {}

    def put(node):
        if id(node) not in numbers:
            numbers[id(node)] = own = len(numbers) + 1
            lines.append(f"{node[0]} {own} 0")
            for literals, child in (x if node[0] == "o" else ([], x) for x in node[1:]):
                lines.append(" ".join(map(str, [own, put(child), *literals, 0])))
        return numbers[id(node)]

    put(tree)
    return "\n".join(lines)


def as_c2d(tree, n):
    lines = []

    def add(kind, children=None):
        lines.append(
            kind if children is None else " ".join(map(str, [kind, len(children), *children]))
        )
        return len(lines) - 1

    def put(node):
        if node[0] == "o":
            return add(
                "O 0", [add("A", [*(add(f"L {v}") for v in x), put(t)]) for x, t in node[1:]]
            )
        return add("O 0", []) if node == "f" else add("A", list(map(put, node[1:])))

    put(tree)
    return "\n".join([f"nnf {len(lines)} 0 {n}", *lines])


@given(st.integers(0, 1 << 32), st.booleans())
def test_both_formats_against_enumeration(seed, is_d4):
    rng = random.Random(seed)
    n = rng.randint(1, 7)
    tree = random_tree(rng, list(range(1, n + 1)))
    m = read(as_d4(tree), variables=n) if is_d4 else read(as_c2d(tree, n))
    solutions = [case for case in product((0, 1), repeat=n) if holds(tree, case)]
    case = tuple(rng.randint(0, 1) for _ in range(n))
    assert (not m.check({str(v): bool(x) for v, x in enumerate(case, 1)})) == (case in solutions)
    assert csp.compile(m, given={"1": True}).count == sum(case[0] for case in solutions)
    assert csp.compile(m, project=["1"]).count == len({case[0] for case in solutions})
    m.weight(m[str(n)], 3.0)
    with tracing() as trace:
        sampler = csp.compile(m)
        assert sampler.count == len(solutions)
    assert "compiled already" in str(trace) and "one contraction" not in str(trace)
    if solutions:
        assert_distributed(tuples(sampler.sample(seed, 1500)), {s: 3.0 ** s[-1] for s in solutions})


def test_further_rules_and_words_go_with_it(tmp_path):
    m = read(EITHER, variables=3)
    csp.compile(m).save(tmp_path / "s.csp")
    assert csp.load(tmp_path / "s.csp").count == 5
    m.require(m["1"] | m["3"])
    assert csp.compile(m).count == 4
    m.require(csp.implies(m["1"], m.bits("word", 16) < 10))
    assert csp.compile(m).count == 2 * 10 + 2 * 65536


def test_d4_leaves_the_number_of_variables_open():
    with pytest.warns(csp.Notice, match="highest here is 3"):
        assert csp.compile(read(EITHER)).count == 5
    assert csp.compile(read(EITHER, variables=70)).count == 5 << 67


def test_determinism_is_never_assumed():
    with pytest.warns(csp.Notice, match="f.nnf:4: no literal shows"):
        m = read("nnf 3 2 2\nL 1\nL 2\nO 0 2 0 1\n")
    assert csp.compile(m).count == 3


def test_many_branches_may_exclude_each_other_pair_by_pair():
    with warnings.catch_warnings(action="error"):
        m = read("o 1 0\nt 2 0\n1 2 1 -2 0\n1 2 2 -3 0\n1 2 3 -1 0\n", variables=3)
    assert csp.compile(m).count == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nnf 3 2 1\nL 1\nL -1\nA 2 0 1\n", "4: the circuit is not decomposable.* variable 1"),
        ("o 1 0\no 2 0\nt 3 0\n2 3 2 0\n1 2 -2 0\n", "5: the circuit is not decomposable"),
        ("nnf 3 2 2\nL 1\nL 2\n", "1: the header promises 3 nodes"),
        ("nnf 1 0 1\nL 2\n", "2: expected one literal"),
        ("nnf 1 1 1\nA 1 0\n", "2: node 0 is not among"),
        ("nnf 2 1 1\nL 1\nA 2 0\n", "3: expected the number of children"),
        ("o 1 0\no 2 0\no 3 0\n1 2 0\n2 3 0\n3 2 0\n", "6: this arc closes a cycle"),
        ("o 1 0\nt 2 0\n1 2 1\n", "3: expected a node"),
        ("o 1 0\n1 2 0\n", "2: an arc must lead"),
        ("o 1 0\nt 2 0\n", "1: node 1 has no arc"),
        ("t 1 0\nt 1 0\n", "2: node 1 is there already"),
        ("o 1 0\nt 2 0\n1 2 12 0\n", "has variable 12"),
        ("c nothing\n", "there is no node"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(csp.InputError, match=message):
        read(text, **({} if text.startswith("nnf") else {"variables": 9}))


def test_commands(tmp_path):
    path, drawn = tmp_path / "circuit", tmp_path / "drawn.csv"
    path.write_text(EITHER)
    for command, *more in (
        ("sample", "-n", "50", "-o", str(drawn)),
        ("check", str(drawn)),
        ("marginals",), ("plan",), ("bound",), ("best",), ("count",),
    ):  # fmt: skip
        done = CliRunner().invoke(root, [command, str(path), *more, "--define", "variables=4"])
        assert done.exit_code == 0, done.output
    assert done.stdout == "10\n"
