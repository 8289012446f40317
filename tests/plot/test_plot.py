"""Each picture is checked by reading back what was drawn."""

import io
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcsp as csp

pytest.importorskip("matplotlib")

from matplotlib.figure import Figure

from jaxcsp import plot
from jaxcsp.plot.layout import forest_places, graph_places


def drawn(function, *args, **options):
    """The axes, once they have been rendered."""
    ax = Figure().subplots()
    assert function(*args, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def either():
    m = csp.Model()
    m.require(m.boolean("p") | m.boolean("q"))
    return m


def test_the_graph_joins_what_statements_join():
    m = csp.Model()
    x, y = m.integer("x", range(3), shape=3), m.integer("y", range(3))
    m.require(x[:-1] != x[1:])
    m.require(x[0] + x[2] + y <= 4)
    m.require(y > 0)
    m.cost((x[0] == x[1]) + (x[1] == y))
    ax = drawn(plot.constraint_graph, m)
    lines, squares, _ = ax.collections
    names = {tuple(text.xy): text.get_text() for text in ax.texts}
    names[tuple(squares.get_offsets()[0])] = "square"
    edges = {
        (*sorted(names[tuple(end)] for end in ends), dashes is None)
        for ends, (_, dashes) in zip(lines.get_segments(), lines.get_linestyles(), strict=True)
    }
    assert edges == {
        ("x[0]", "x[1]", True),
        ("x[1]", "x[2]", True),
        ("x[1]", "y", False),
        *(("square", name, True) for name in ["x[0]", "x[2]", "y"]),
    }


def test_a_ring_is_laid_out_as_a_circle():
    points = graph_places(12, [(i, (i + 1) % 12, 1.0) for i in range(12)])
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert radii.max() < 1.02 * radii.min()


def test_no_two_nodes_share_a_place():
    star_and_strays = graph_places(9, [(0, leaf, 1.0) for leaf in range(1, 6)])
    for points in star_and_strays, forest_places([-1, 0, 1, 1, 0, -1, 5, -1]):
        apart = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
        assert apart.min() > 0.5


def test_the_bucket_tree_follows_the_order():
    m = csp.Model()
    a, b, c, d = (m.integer(name, range(3)) for name in "abcd")
    m.require([a != b, b != c, c != d, d != a])
    ax = drawn(plot.bucket_tree, m, order=list("dcba"))
    assert [(text.get_text(), text.xy[0]) for text in ax.texts] == list(
        zip("dcba", range(4), strict=True)
    )
    assert ax.collections[1].get_array().tolist() == [0, 1, 2, 2]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)).filter(lambda e: e[0] != e[1])),
    st.sampled_from(["dense", "sparse"]),
)
def test_the_bucket_tree_is_as_wide_as_the_plan(edges, path):
    m = csp.problems.graph_colouring(edges, 4, vertices=9)
    ax = plot.bucket_tree(m, path=path, ax=Figure().subplots())
    assert ax.collections[1].get_array().max() == csp.plan(m, path=path).width


@pytest.mark.parametrize("function", [plot.constraint_graph, plot.bucket_tree])
def test_odd_models_are_drawn(function):
    impossible, dollars = csp.Model(), csp.Model()
    impossible.require(impossible.integer("x", range(3)) > 5)
    dollars.require(dollars.boolean(r"$\nothing$") | dollars.boolean("b"))
    assert drawn(function, csp.Model()).get_title().startswith("0 ")
    assert drawn(function, impossible).get_title() in ("1 variable", "0 buckets, width 0")
    assert drawn(function, csp.compile(dollars)).get_title().startswith("2 ")


def test_marginals_show_the_samples_and_the_truth():
    ax = drawn(plot.marginals, either(), "p", {"p": [True, True, True, False]}, [{"p": False}])
    assert [bar.get_height() for bar in ax.patches] == [0.25, 0.75, 1, 0]
    truth = [line[0, 1] for line in ax.collections[0].get_segments()]
    assert truth == pytest.approx([1 / 3, 2 / 3])
    assert [text.get_text() for text in ax.get_xticklabels()] == ["False", "True"]
    assert legend(ax) == ["samples 1", "samples 2", "model"]


def test_marginals_of_an_element_and_of_a_word():
    m = csp.Model()
    m.integers("x", [range(40), [5, 7]])
    m.require(m.bits("word", 20) % 4 == 1)
    s = csp.compile(m)
    for samples in {"x": [[0, 7]]}, {"x[1]": [7]}:
        ax = drawn(plot.marginals, s, "x[1]", samples, labels=["_mine"])
        assert [bar.get_height() for bar in ax.patches] == [0, 1]
        assert legend(ax) == ["_mine", "model"]
    assert drawn(plot.marginals, s, "x[0]").xaxis.get_major_formatter()(30.0, 0) == "30"
    bits = drawn(plot.marginals, s, "word").collections[0].get_segments()
    assert [line[0, 1] for line in bits] == pytest.approx([1, 0] + [0.5] * 18)


def test_p_values_fall_only_for_skewed_samples():
    fair = {"p": [True, True, False] * 400, "q": [True, False, True] * 400}
    skewed = {"p": [True, True, False, False] * 300, "q": [True, False, True, True] * 300}
    good, bad, _ = drawn(plot.p_values, either(), fair, skewed).lines
    assert good.get_xdata()[-1] == 1200
    assert min(good.get_ydata()) > 0.5
    # Twelve samples are too few to tell. With two degrees of freedom, p is exp(-statistic / 2).
    sizes, p = bad.get_data()
    assert p[0] > 0.1
    for n, shown in zip(sizes[1:], p[1:], strict=True):
        counts = np.bincount(np.resize([0, 1, 2, 2], n))
        expected = math.exp(-((counts - n / 3) ** 2 / (n / 3)).sum() / 2)
        assert shown == pytest.approx(max(expected, 1e-12), rel=1e-6, abs=0)


def test_bounds_leave_out_what_is_unknown():
    found = {
        4: csp.Bound(1.0, 3.0, None, (1.0, 3.0), 4),
        2: csp.Bound(-math.inf, 5.0, None, (-math.inf, 5.0), 2),
    }
    ax = drawn(plot.bounds, found, 2.0)
    assert legend(ax) == ["upper", "lower", "exact"]
    np.testing.assert_equal([line.get_ydata() for line in ax.lines], [[5, 3], [np.nan, 1], [2, 2]])


def test_traces_have_a_line_for_each_chain():
    x = csp.sample(csp.problems.ising_grid(2), 0, 8, method="gibbs", chains=4, rungs=1, burn_in=4)
    ax = drawn(plot.traces, x)
    np.testing.assert_equal([line.get_ydata() for line in ax.lines], x.info["trace"].T)
    assert len(ax.lines) == 4


def test_coverage_rises_with_the_rows_and_marks_where_it_is_complete():
    m = csp.Model()
    m.integer("x", range(4))
    found = {k: csp.coverage(m, {"x": x}) for k, x in [("a", [0, 0, 1, 2, 3, 3]), ("b", [2])]}
    whole, part, _ = drawn(plot.coverage, found).lines
    assert whole.get_ydata().tolist() == [25, 25, 50, 75, 100, 100]
    assert (whole.get_markevery(), part.get_markevery()) == ([4], [])
    with pytest.raises(csp.InputError, match="coverage"):
        plot.coverage(m)


def test_tuning_runs_from_the_start_to_the_target():
    m = csp.Model()
    m.weight_table([m.integer("x", range(3))], [1, 1, 2], name="t")
    ax = drawn(plot.tuning, csp.tune(m, {"t": [0.6, np.nan, np.nan]}))
    first, target, *others = (line.get_ydata() for line in ax.lines)
    assert [first[0], first[-1], target[0]] == pytest.approx([0.25, 0.6, 0.6], abs=1e-5)
    assert [each[-1] for each in others] == pytest.approx([0.4 / 3, 0.8 / 3], abs=1e-5)
    assert legend(ax) == ["t[0]", "t[1]", "t[2]"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.constraint_graph("file.cnf"), "expected a Model"),
        (lambda: plot.constraint_graph(csp.problems.ising_grid(40)), "1600 nodes"),
        (lambda: plot.bucket_tree(csp.plan(either())), "expected a Model"),
        (lambda: plot.marginals(either(), "r"), "no variable named"),
        (lambda: plot.marginals(csp.problems.queens(4), "q"), r"'q\[0\]'"),
        (lambda: plot.marginals(either(), "p", {"q": [True]}), "not in the samples"),
        (lambda: plot.marginals(either(), "p", labels=["a"]), "labels"),
        (lambda: plot.p_values(either()), "at least one"),
        (lambda: plot.bounds([1.0]), "csp.bound"),
        (lambda: plot.traces(csp.sample(either(), 0, 1)), "no trace"),
        (lambda: plot.traces("text"), "expected samples"),
        (lambda: plot.tuning({}), "result of tune"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(csp.InputError, match=message):
        call()


def test_without_matplotlib_the_error_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import jaxcsp.plot"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "jaxcsp[plot]" in run.stderr
