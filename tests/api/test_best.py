"""`best`: the least cost, and then the greatest weight."""

import json
import random
from contextlib import nullcontext

import pytest
from click.testing import CliRunner
from random_models import table_model, word_model
from support import only_routes, shared_out

import jaxcsp as csp
from jaxcsp.cli.root import root


def assert_best(m, solutions, **options):
    """`solutions` has each one's weight and cost."""
    with nullcontext() if solutions else pytest.raises(csp.Unsatisfiable):
        best = csp.best(m, **options)
        weight, cost = solutions[tuple(best.solution.values())]
        assert best.optimum == cost == min(c for _, c in solutions.values())
        assert weight == pytest.approx(max(w for w, c in solutions.values() if c == cost))


@pytest.mark.parametrize("path", ["dense", "sparse"])
@pytest.mark.parametrize("scale", [0, 1, 10**30])
def test_tables_match_enumeration(path, scale):
    for seed in range(40):
        m, solutions = table_model(random.Random(seed))
        if scale:
            m.cost(scale * (m.scalars[0] % 2))
        assert_best(
            m, {x: (w, c + scale * (x[0] % 2)) for x, (w, c) in solutions.items()}, path=path
        )


@pytest.mark.parametrize("for_solver", [0, 0.05])
def test_ceilings_match_enumeration(for_solver):
    with only_routes("OPTIMUM", "rising ceilings"), shared_out("CEILING", "SAT solver", for_solver):
        for seed in range(25):
            m, solutions = table_model(random.Random(seed), variables=7)
            m.cost(m.scalars[0] % 2)
            assert_best(m, {x: (w, c + x[0] % 2) for x, (w, c) in solutions.items()}, path="sparse")


def test_weights_on_conditions_match_enumeration():
    for seed in range(30):
        m, weights = word_model(random.Random(seed))
        assert_best(m, {case: (weight, 0) for case, weight in weights.items()})


@pytest.mark.parametrize("path", ["dense", "sparse"])
def test_no_weight_makes_up_for_a_cost_or_hides_a_small_one(path):
    m = csp.Model()
    a, b, c = (m.boolean(name) for name in "abc")
    m.require(a | b | c)
    m.cost(a)
    m.weight(a, 1e300)
    m.weight(b, 1e200)
    m.weight(c, 1 + 1e-9)
    assert csp.best(m, path=path, sigma=5.0).solution == {"a": False, "b": True, "c": True}


def test_named_weights_have_their_latest_values():
    m = csp.Model()
    x = m.integer("x", range(5))
    m.weight(x == 3, 1.0, name="three")
    m.weight(x == 1, 2.0, name="one")
    s = csp.compile(m)
    assert csp.best(m).solution == csp.best(s).solution == {"x": 1}
    assert csp.best(m, log_weights={"three": 1.0}).solution == {"x": 3}
    assert csp.best(s.reweighted({"three": 1.0})).solution == {"x": 3}


def test_a_projection_must_determine_the_weights():
    m = csp.Model()
    x, y, z = (m.integer(name, range(6)) for name in "xyz")
    m.require([x + y == 5, z >= x])
    m.weight(y == 2, 3.0)
    assert csp.best(m, project=["x"]).solution == {"x": 3}
    with pytest.raises(csp.InputError, match="no one weight"):
        csp.best(m, project=["z"])


def test_the_command_finds_the_most_probable_explanation(tmp_path):
    """Each variable's likelier value is not that of the likeliest pair: 0.4 beats 0.6 / 2."""
    path = tmp_path / "pair.uai"
    path.write_text("BAYES\n2\n2 2\n2\n1 0\n2 0 1\n2\n0.6 0.4\n4\n0.5 0.5 0 1\n")
    result = json.loads(CliRunner().invoke(root, ["best", str(path), "--json"]).stdout)
    assert result["optimum"] == 0 and list(result["solution"].values()) in ([1, 1], [[1, 1]])
