"""Real problems take the routes that the table promises, and every entry point shows them."""

import json
import re
from pathlib import Path
from unittest.mock import patch

import pytest
from click.testing import CliRunner

import jaxcsp as csp
from jaxcsp.aomdd.diagram import Demand
from jaxcsp.aomdd.race import Race
from jaxcsp.budget import Budget, Meter, tracing
from jaxcsp.cli.root import root
from jaxcsp.strategy import table

KINDS = [name for name, rows in vars(table).items() if name.isupper() and isinstance(rows, tuple)]


def names(trace):
    return [step.route for step in trace]


def pairs_and_singles(n):
    m = csp.Model()
    x = m.integer("x", range(3), shape=(n, 2))
    m.require(x[:, 0] != x[:, 1])
    m.boolean("free", shape=2 * n)
    return m


@pytest.mark.parametrize("kind", KINDS)
def test_every_route_has_its_own_name_and_is_documented(kind):
    page = (Path(__file__).parents[2] / "docs/routes.md").read_text()
    routes = [route.name for route in getattr(table, kind)]
    assert len(set(routes)) == len(routes)
    assert re.search(".*".join(re.escape(f"| {name} |") for name in routes), page, re.DOTALL)


def test_samples_carry_their_routes():
    m = pairs_and_singles(300)
    routes = csp.sample(m, 0, 1).info["routes"]
    assert names(routes) == ["exact, quickly"] and len(str(routes).splitlines()) == 4
    parts = routes["exact, quickly"].routes["one contraction"].routes
    assert {step.route: step.done for step in parts} == {
        "AOMDD, first order": 300,
        "lone variable": 600,
    }
    assert routes.work == parts.work > 0
    assert next(csp.compile(m).chunks(0, 1)).info["routes"] == routes["exact, quickly"].routes


def test_a_plan_lists_routes_and_runs_none():
    with tracing() as trace:
        plan = csp.plan(pairs_and_singles(3))
    assert not trace and names(plan.routes) == ["one contraction"]
    parts = plan.routes["one contraction"].routes
    assert names(parts)[:2] == ["lone variable", "AOMDD, first order"]
    assert [step.reason for step in parts][:2] == ["for 6 parts", "for 3 parts"]
    assert str(plan.routes) in str(plan) and plan.as_dict()["routes"] == plan.routes.as_list()


def test_a_refusal_has_tried_what_the_plan_lists():
    m = csp.problems.queens(12)
    with pytest.raises(csp.TooLarge) as refusal:
        csp.compile(m, effort=0.002)
    tried = refusal.value.routes["one contraction"].routes
    assert names(tried) == names(csp.plan(m, effort=0.002).routes["one contraction"].routes)
    assert tried["AOMDD, to the end"].reason == refusal.value.needed
    assert not any(step.done for step in tried)


def test_approximate_samples_say_why():
    with pytest.warns(csp.Notice, match="approximate"):
        x = csp.sample(csp.problems.queens(16), 0, 2, effort=0.005)
    *failed, taken = x.info["routes"]
    assert (taken.route, taken.guarantee, taken.done) == (x.method, x.guarantee, 1)
    assert names(failed)[:3] == ["exact, quickly", "exact, if tensors fit whole", "rejection"]
    assert all(step.reason and not step.done for step in failed)


def test_wide_stages_fall_back_to_a_contraction_each():
    m = csp.Model()
    a, size = m.bits("a", 32), m.bits("size", 32)
    m.require(a + size <= 2**32 - 5)
    m.solve_first(a)
    with tracing() as trace:
        csp.compile(m, path="sparse")
    assert names(trace["bits"].routes) == [
        "independence of stages",
        "wide stages first",
        "a contraction for each stage",
    ]


def test_a_build_that_refuses_is_never_taken_for_no_solution():
    def build():
        yield Demand(1, 1)
        raise Budget().refusal("too many states")

    race = Race(iter([build()]), Meter(Budget()), 100)
    with pytest.raises(csp.TooLarge):
        race.run()
    assert not race.run()
    refusing = patch("jaxcsp.strategy.parts.builds", lambda *_: iter([build()]))
    with refusing, pytest.raises(csp.TooLarge, match="too many states"):
        csp.compile(csp.problems.queens(4))


def test_the_command_shows_routes(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(root, [arguments[0], str(file), *arguments[1:]])

    file = tmp_path / "either.cnf"
    file.write_text("p cnf 2 1\n1 2 0\n")
    quiet, verbose = run("count"), run("count", "--verbose")
    assert (quiet.stdout, quiet.stderr) == (verbose.stdout, "")
    assert re.match(r"Routes tried:\none contraction +effort \S+ +done\n  AOMDD", verbose.stderr)
    assert "exact, quickly" in run("sample", "--verbose").stderr
    assert "elimination, quickly" in run("best", "--verbose").stderr
    assert json.loads(run("plan", "--json").stdout)["routes"][0]["route"] == "one contraction"
    for more in ([], ["--verbose"]):
        refused = run("count", "--effort", "1e-12", *more)
        assert refused.exit_code == 3 and refused.stderr.count("Routes tried") == 1
