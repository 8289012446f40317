"""The sampling kernel: few sequential steps of static shapes, and the same in NumPy and JAX."""

import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import compilations, corpus_file

import jaxcsp as csp
from jaxcsp.aomdd.rounds import in_rounds
from jaxcsp.sampling import backend
from jaxcsp.sampling.sampler import engine_of
from jaxcsp_kernels import alias


def feature_tree(features):
    """Each feature needs its parent, and some exclude a sibling."""
    m = csp.Model()
    f = m.boolean("f", features)
    m.require(f[0])
    m.require([csp.implies(f[i], f[(i - 1) // 5]) for i in range(1, features)])
    m.require([~f[i] | ~f[i + 1] for i in range(1, features - 1, 5)])
    return m


def sequential_steps(sampler):
    """The turns of all loops in `draw` as lowered for CUDA. Fails if data decides any of them."""
    draw = jax.jit(lambda key: sampler.draw(key, 4096))
    traced = draw.trace(jax.random.key(0))
    module = traced.lower(lowering_platforms=("cuda",)).compiler_ir()
    functions = {each.attributes["sym_name"].value: each for each in module.body.operations}

    def constant(value):
        assert value.owner.name == "stablehlo.constant", "a trip count depends on data"
        return int(re.match(r"dense<(\d+)>", str(value.owner.attributes["value"]))[1])

    def trips(loop):
        """It has to count in ones, from a constant up to a constant."""
        (test,), (body,) = (region.blocks for region in loop.regions)
        comparison = list(test.operations)[-1].operands[0].owner
        assert "LT" in str(comparison.attributes["comparison_direction"])
        counter, limit = comparison.operands
        at = list(test.arguments).index(counter)
        increase = list(body.operations)[-1].operands[at].owner
        assert increase.name == "stablehlo.add" and increase.operands[0] == body.arguments[at]
        assert constant(increase.operands[1]) == 1
        return constant(limit) - constant(loop.operands[at])

    def turns(operation):
        if operation.name == "func.call":
            return turns(functions[operation.attributes["callee"].value].operation)
        blocks = (block for region in operation.regions for block in region.blocks)
        inside = sum(turns(each.operation) for block in blocks for each in block.operations)
        return trips(operation) * max(inside, 1) if operation.name == "stablehlo.while" else inside

    return turns(functions["main"].operation)


def test_the_count_of_steps_multiplies_loops_and_refuses_those_that_data_ends():
    class Loops:
        def __init__(self, inner):
            self.inner = inner

        def draw(self, key, n):
            def outer(_, x):
                return jax.lax.fori_loop(0, self.inner(x), lambda _, y: 3 * y, x)

            return jax.lax.fori_loop(0, 5, outer, jax.random.key_data(key)[0].astype(int))

    assert sequential_steps(Loops(lambda x: 7)) == 35
    with pytest.raises((AssertionError, AttributeError)):
        sequential_steps(Loops(lambda x: x))


def test_automotive01_takes_few_sequential_steps():
    s = csp.compile(csp.read(corpus_file("cnf/automotive01.dimacs")))
    assert 0 < sequential_steps(s) <= 40


def test_steps_follow_the_depth_and_not_the_size():
    s = csp.compile(feature_tree(700))
    assert np.count_nonzero(engine_of(s).source._program.steps[:, 2]) > 30
    assert 0 < sequential_steps(s) <= 6


@settings(max_examples=200)
@given(st.lists(st.integers(0, 3) | st.integers(0, 100), max_size=60))
def test_rounds_hold_each_step_once_after_its_parent(distances):
    parents = [max(step - distance, 0) for step, distance in enumerate(distances)]
    rounds, depths = in_rounds(parents), [0]
    when = {step: at for at, row in enumerate(rounds.tolist()) for step in row} | {0: -1}
    assert sorted(rounds[rounds > 0]) == list(range(1, len(parents) + 1))
    for step, parent in enumerate(parents, 1):
        assert when[step] > when[parent]
        depths.append(depths[parent] + 1)
    assert len(rounds) <= max(1.25 * max(depths), 1)


def test_numpy_and_jax_draw_the_same_at_large_odd_sizes():
    m = feature_tree(150)
    m.require(m.bits("a", 40) + m.bits("b", 40, signed=True) == m.bits("c", 33))
    m.bits("free", 70)
    s, n = csp.compile(m, path="sparse"), 20_011
    source, key = engine_of(s).source, np.array([5, 6], np.uint32)
    indexes = np.arange(n, dtype=np.uint32) * np.uint32(214_001)
    by_numpy = source.records(key, indexes)
    with jax.numpy_rank_promotion("raise"):
        by_jax = source.records(key, jax.numpy.asarray(indexes))
    assert isinstance(by_numpy, np.ndarray) and isinstance(by_jax, jax.Array)
    assert np.array_equal(by_numpy, by_jax)
    with jax.numpy_rank_promotion("raise"):
        as_on_a_gpu = jax.jit(alias.in_rounds)(key, indexes, source._program)
    assert np.array_equal(by_numpy, as_on_a_gpu)
    assert not m.violations(s.sample(0, 300))
    on_cores = s.sample(jax.random.key(5), 3 * n, packed=True).words.T
    in_order = source.records(np.array([0, 5], np.uint32), np.arange(3 * n, dtype=np.uint32))
    assert np.array_equal(on_cores, in_order[: len(on_cores)])


def test_jax_takes_over_when_requests_add_up_or_the_key_is_its_own(monkeypatch):
    s, key = csp.compile(feature_tree(41)), jax.random.key(3)
    monkeypatch.setattr(backend, "WORK_TO_COMPILE", 2500 * engine_of(s).source.work)
    jax.clear_caches()
    with compilations() as seen:
        first = s.sample(3, 1000)
        assert s.sample(3, 1000) == first and not seen
        assert s.sample(3, 1000) == first and len(seen) == 1
        assert s.sample(3, 900) == first.take(slice(900)) and len(seen) == 1
        assert s.sample(key, 5) == first.take(slice(5)) and len(seen) == 2
    stream = s.stream(3)  # which changes over on its way
    assert [next(stream) for _ in range(9000)] == list(s.sample(key, 9000).rows())


def test_batches_follow_n_on_an_accelerator(monkeypatch):
    source = engine_of(csp.compile(feature_tree(41))).source
    monkeypatch.setattr("jaxcsp._util.devices._accelerator", object)
    sizes = {n: backend.batch_size(source, n) for n in (1, 513, 5000, 70_000, 10**9)}
    assert all(n <= size <= max(4 * n, 256) for n, size in list(sizes.items())[:-1])
    assert len({backend.batch_size(source, n) for n in range(0, 10**7, 997)}) <= 7
    assert backend.takes_jax(source, 1)


def test_small_requests_never_import_jax(tmp_path):
    program = """if True:
        import sys, jaxcsp as csp
        queens = csp.compile(csp.problems.queens(6))
        queens.sample(0, 1000), next(queens.stream(0)), queens.sample(0, 4, distinct=True)
        queens.sample(0, 1000, given={"q[0]": 1})
        queens.sample(0, 4, given={"q[0]": [1, 2, 3, 4]})
        queens.save(sys.argv[1]), list(csp.load(sys.argv[1]).chunks(0, 10))
        m = csp.Model()
        a, b, c = (m.integer(name, range(9)) for name in "abc")
        m.require(a + b < c)
        csp.sample(m, 0, 100, project=["a", "c"])
        m.solve_first(c)
        csp.compile(m, path="sparse").sample(0, 100)
        csp.sample(csp.problems.load_instruction(), 0, 100)
        print("jax" in sys.modules)
    """
    command = [sys.executable, "-c", program, tmp_path / "queens.csp"]
    assert subprocess.check_output(command, text=True).strip() == "False"
