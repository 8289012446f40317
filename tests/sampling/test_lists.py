"""`solutions` and `counts` against enumeration, for every kind of sampler."""

import random
import shutil
from collections import Counter
from contextlib import ExitStack
from itertools import islice, permutations, product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import table_model, word_model
from support import only_routes, tuples

import jaxcsp as csp
from jaxcsp.model.expression import flatten
from jaxcsp.sampling.sampler import engine_of

generators = st.integers(0, 2**32).map(random.Random)
NEEDS_CC = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
PATHS = ["sparse", "dense", pytest.param("dnnf", marks=NEEDS_CC)]
DIGITS = {"NEVER_SLICED": 2, "USUALLY_WHOLE": 2, "LISTABLE": 2}


def listed(s, **options):
    return [row for chunk in s.solutions(**options) for row in tuples(chunk)]


def assert_lists(s, cases, given=None):
    """`cases` has every solution, with the values in the order of `s.sample`'s columns."""
    counts = s.counts(given)
    variables = [variable for name in counts for variable in flatten(s.model[name])]
    columns = {variable.name: at for at, variable in enumerate(variables)}
    cases = [c for c in cases if all(c[columns[k]] == v for k, v in (given or {}).items())]
    with patch("jaxcsp.sampling.listing.FIRST_BLOCK", 3):
        rows = listed(s, given=given)
    assert sorted(rows) == sorted(cases)
    assert listed(s, given=given) == rows
    found = [row for array in counts.values() for row in array.reshape(-1, array.shape[-1])]
    for at, (variable, row) in enumerate(zip(variables, found, strict=True)):
        if variable.is_wide:
            expected = [sum(c[at] >> bit & 1 for c in cases) for bit in range(variable.bit_count)]
        else:
            seen = Counter(case[at] for case in cases)
            expected = [seen[value] for value in variable.labels or variable.domain]
        assert row.tolist() == expected + [0] * (len(row) - len(expected)), variable
        assert {type(count) for count in row} == {int}


def some_value(rng, variables):
    variable = rng.choice(variables)
    return {variable.name: rng.choice(list(variable.domain))}


@pytest.mark.parametrize("path", PATHS)
@given(rng=generators)
def test_tables_and_weights(path, rng):
    m, solutions = table_model(rng, weighted=rng.random() < 0.5)
    s = csp.compile(m, path=path)
    assert_lists(s, solutions)
    assert_lists(s, solutions, some_value(rng, m.scalars))


@given(rng=generators)
def test_projections(rng):
    m, solutions = table_model(rng, weighted=False)
    kept = sorted(rng.sample(range(len(m.scalars)), rng.randrange(1, len(m.scalars) + 1)))
    s = csp.compile(m, project=[f"x{i}" for i in kept])
    cases = {tuple(case[i] for i in kept) for case in solutions}
    assert_lists(s, cases)
    assert_lists(s, cases, some_value(rng, [m.scalars[i] for i in kept]))


@settings(max_examples=settings().max_examples // 2)
@given(rng=generators, path=st.sampled_from(["auto", "sparse", "dense"]))
def test_words_cut_into_digits(rng, path):
    m, solutions = word_model(rng)
    with patch.multiple("jaxcsp.lowering.ranges", **DIGITS):
        s = csp.compile(m, path=path)
        assert_lists(s, solutions, some_value(rng, m.scalars) if rng.random() < 0.5 else None)


@given(rng=generators)
def test_words_without_a_contraction(rng):
    m, solutions = word_model(rng)
    m.require(m.bits("spare", 2) == 1)
    with ExitStack() as stack:
        stack.enter_context(only_routes("LISTING", "draws without repeats", "bits, quickly"))
        stack.enter_context(only_routes("QUESTION", "ratios of counts", "bits"))
        fixed = some_value(rng, m.scalars) if rng.random() < 0.5 else None
        assert_lists(csp.compile(m), [(*case, 1) for case in solutions], fixed)


def independent_sets(side):
    m = csp.Model()
    x = m.boolean("x", shape=(side, side))
    m.require([~(x[1:] & x[:-1]), ~(x[:, 1:] & x[:, :-1])])
    grids = np.array(list(product([False, True], repeat=side**2))).reshape(-1, side, side)
    clash = (grids[:, 1:] & grids[:, :-1]).any((1, 2)) | (grids[..., 1:] & grids[..., :-1]).any(
        (1, 2)
    )
    return m, list(map(tuple, grids[~clash].reshape(-1, side**2).tolist()))


def test_tensors_in_slices():
    m, cases = independent_sets(3)
    s = csp.compile(m, path="dense", memory=1500)
    (part,) = engine_of(s).solved.contraction.dense
    variable = part.path(keep=True).sliced[0]
    assert_lists(s, cases)
    assert_lists(s, cases, {m.scalars[variable].name: True})


@pytest.mark.parametrize("path", PATHS)
def test_counts_and_first_rows_beyond_any_machine_integer(path):
    m, n = csp.Model(), 120
    x = m.boolean("x", shape=n)
    m.require(~(x[1:] & x[:-1]))
    s, paths = csp.compile(m, path=path), [1, 1]
    while len(paths) < n + 2:
        paths.append(paths[-1] + paths[-2])
    assert s.counts()["x"][:, 1].tolist() == [paths[i] * paths[n - 1 - i] for i in range(n)]
    rows = np.concatenate([chunk["x"] for chunk in islice(s.solutions(), 3)])
    assert len(np.unique(rows, axis=0)) == len(rows) > 1000
    assert not (rows[:, 1:] & rows[:, :-1]).any()


def test_wide_words_enums_and_arrays_of_mixed_domains():
    m = csp.Model()
    word, op = m.bits("word", 70, signed=True), m.enum("op", ["load", "store", "jump"])
    q = m.integers("q", [range(2), range(-2, 2)])
    m.require([word.inside(range(-3, 2), 2**65), (op == "jump") == (word < 0), q[0] != q[1]])
    every = product([-3, -2, -1, 0, 1, 2**65], ["load", "store", "jump"], range(2), range(-2, 2))
    cases = [c for c in every if (c[1] == "jump") == (c[0] < 0) and c[2] != c[3]]
    for path in ("auto", "sparse"):
        assert_lists(csp.compile(m, path=path), cases)
        assert_lists(csp.compile(m, path=path), cases, {"word": -2, "q[0]": 1})
        assert_lists(csp.compile(m, path=path), cases, {"word": 7})


def test_all_different_held_as_ranks():
    m = csp.Model()
    x = m.integer("x", range(5), shape=4)
    m.require([csp.all_different(x), x[0] > 1])
    with patch("jaxcsp.lowering.symmetry.WORTHWHILE", 0):
        s = csp.compile(m)
        assert engine_of(s).codec.loose
        cases = [case for case in permutations(range(5), 4) if case[0] > 1]
        assert_lists(s, cases)
        assert_lists(s, cases, {"x[2]": 3})


def test_a_shift_that_is_contracted_case_by_case():
    m = csp.Model()
    a, b, by = m.bits("a", 5), m.bits("b", 5), m.integer("by", range(3))
    m.require(b == a >> by)
    with (
        patch.multiple("jaxcsp.lowering.ranges", **DIGITS),
        patch("jaxcsp.budget.shares.HEAD_START", 0),
    ):
        s = csp.compile(m, path="sparse")
    cases = [(a, a >> by, by) for a in range(32) for by in range(3)]
    assert_lists(s, cases)
    assert_lists(s, cases, {"b": 3})


def test_state_stages_and_dynamic_arrays(tmp_path):
    m = csp.Model()
    top, n = m.bits("top", 4), m.integer("n", range(3))
    m.state(top, default=2)
    m.require(m.bits("data", 4, shape=2, length=n) < top)
    m.dist(n, {0: 0, 1: 9, 2: 1})
    s = csp.compile(m)
    for most in (2, 3):
        cases = [(most, 1, a, 0) for a in range(most)]
        cases += [(most, 2, *data) for data in product(range(most), repeat=2)]
        assert_lists(s, cases, {"top": 3} if most == 3 else None)
    rows = [row["data"] for chunk in s.solutions({"data": [1]}) for row in chunk.rows()]
    assert rows == [[1]]
    s.save(tmp_path / "saved.csp")
    assert listed(csp.load(tmp_path / "saved.csp")) == listed(s)
    with pytest.raises(csp.InputError, match="one `given` value"):
        s.solutions({"n": [1, 2]})


def test_a_gap_and_a_saved_sampler(tmp_path):
    m = csp.Model()
    m.minimize(csp.sum(m.integer("x", range(4), shape=3)))
    s = csp.compile(m, gap=2)
    assert_lists(s, [case for case in product(range(4), repeat=3) if sum(case) <= 2])
    s.save(tmp_path / "saved.csp")
    assert listed(csp.load(tmp_path / "saved.csp")) == listed(s)


def test_the_order_does_not_depend_on_earlier_questions():
    m = csp.Model()
    m.require(m.bits("a", 32) + m.bits("b", 32) <= 40)
    fresh, asked = csp.compile(m), csp.compile(m)
    engine_of(asked)
    assert listed(fresh) == listed(asked)
    assert sorted(listed(fresh)) == [(a, b) for a in range(41) for b in range(41 - a)]


def test_a_product_of_wide_words():
    m = csp.Model()
    a, b = m.bits("a", 32), m.bits("b", 32)
    m.require(m.bits("c", 64) == a * b)
    s = csp.compile(m)
    rows = tuples(next(s.solutions()))
    assert len(set(rows)) == len(rows) > 0 and all(a * b == c for a, b, c in rows)


def test_an_endless_list_of_words_cuts_only_a_few_into_bits():
    m = csp.Model()
    m.require(csp.all_different(m.bits("tag", 32, shape=8)))
    m.require(m.bits("data", 8, shape=100, length=m.integer("n", range(101))) != 255)
    chunks = list(islice(csp.compile(m).solutions(), 2))
    assert chunks[0].info["routes"]["a few words in bits"].done
    rows = [row for chunk in chunks for row in tuples(chunk)]
    assert len(set(rows)) == len(rows) > 1000 and not any(map(m.violations, chunks))


def test_free_variables_count_like_an_odometer():
    m = csp.Model()
    m.integer("x", range(7), shape=400)
    s = csp.compile(m)
    assert s.counts()["x"][0].tolist() == [7**399] * 7
    rows = np.concatenate([chunk["x"] for chunk in islice(s.solutions(), 3)])
    assert not rows[:, :-6].any()
    assert (rows[:, -6:] @ 7 ** np.arange(6)[::-1]).tolist() == list(range(len(rows)))
    assert len(rows) > 2500
