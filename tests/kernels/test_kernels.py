"""The kernels: their random bits, their tables, and their fitness for a GPU."""

import re
from contextlib import ExitStack
from fractions import Fraction
from unittest.mock import patch

import jax
import jax.extend
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcsp as csp
import jaxcsp_kernels as kernels
from jaxcsp._util.arrays import distinct_rows, offsets
from jaxcsp.aomdd.bitslices import to_bitsets, to_rows
from jaxcsp.aomdd.program import UNIT, alias_tables


def test_threefry_is_the_standard_one():
    key, counters = (
        np.array([0x13198A2E, 0x03707344], np.uint32),
        np.arange(2002, dtype=np.uint32) * 77_777,
    )
    ours = kernels.bits.threefry(key, counters[:1001], counters[1001:])
    assert np.array_equal(np.concatenate(ours), jax.extend.random.threefry_2x32(key, counters))


weights = st.sampled_from([0, 1, 1, 2, 3, 1e-9, 1e-30]) | st.floats(0, 100)


@given(st.lists(st.lists(weights, min_size=1, max_size=20).filter(any), min_size=1, max_size=6))
def test_alias_tables_give_each_edge_its_probability(rows):
    with np.errstate(divide="ignore"):
        logs = np.log(np.concatenate(rows, dtype=float))
    widths, columns, thresholds, aliases = alias_tables(np.array(list(map(len, rows))), logs)
    mass = thresholds.copy()
    np.add.at(mass, aliases, UNIT - thresholds)
    own = iter(columns)
    for row, width, start in zip(rows, widths, offsets(widths), strict=False):
        found = [Fraction(int(mass[next(own)]), int(width) * UNIT) for _ in row]
        exact = [Fraction(w) / sum(map(Fraction, row)) for w in row]
        assert sum(found) == 1 and (start <= aliases[start : start + width]).all()
        assert sum(abs(p - q) for p, q in zip(found, exact, strict=True)) / 2 <= 2**-32
        assert not any(p for p, w in zip(found, row, strict=True) if not w)


@pytest.mark.parametrize("shape", [(1, 1), (9, 70), (20_001, 13), (3000, 200), (40, 900)])
def test_bit_matrices_transpose(shape):
    bits = np.random.default_rng(0).integers(0, 2, shape, np.uint8)
    packed = np.packbits(bits, axis=1, bitorder="little")
    lanes = to_bitsets(packed, shape[1])
    assert lanes[-1] == int("".join(map(str, bits[::-1, -1])), 2)
    assert np.array_equal(to_rows(lanes, shape[0]), packed)


def test_rows_with_equal_hashes_are_told_apart():
    rows = np.zeros((1000, 2), np.uint64)
    mixed = 0x9E3779B97F4A7C15 ^ 0x9E3779B97F4A7C15 >> 29
    rows[500] = 1, -mixed * 0xBF58476D1CE4E5B9 % 2**64
    assert np.bincount(distinct_rows(rows)[1]).tolist() == [999, 1]


def test_every_exact_kernel_lowers_for_cuda():
    names = [
        "alias.draw",
        "conditional.weigh",
        "conditional.draw",
        "circuit.agreement",
        "circuit.log_value",
    ]
    names += ["dense.contract", "dense.extreme"]
    modules = {}

    def spy(name, kernel):
        def call(*arguments):
            if not any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(arguments)):
                jitted = kernel if hasattr(kernel, "lower") else jax.jit(kernel)
                export = jax.export.export(jitted, platforms=["cuda"])
                modules.setdefault(name, []).append(export(*arguments).mlir_module())
            return kernel(*arguments)

        return call

    m = csp.Model()
    x = m.integer("x", range(11), shape=3)
    m.require([x[0] != x[1], x[1] != x[2], x[0] != x[2]])
    m.weight(x[0] < x[2], 2.0, name="rising")
    with ExitStack() as stack:
        stack.enter_context(patch("jaxcsp.tensor.steps.COMPILED_CELLS", 100))
        for name in names:
            module, function = name.split(".")
            module = getattr(kernels, module)
            stack.enter_context(
                patch.object(module, function, spy(name, getattr(module, function)))
            )
        sparse = csp.compile(m, path="sparse")
        sparse.sample(0, 11, given={"x[0]": np.arange(11)})
        sparse.log_probability({"x[0]": np.arange(11)})
        csp.compile(m, path="dense").sample(0, 1)
    gradient = jax.jit(jax.value_and_grad(sparse.log_partition))
    modules["circuit.log_value"] = [
        jax.export.export(gradient, platforms=["cuda"])(sparse.log_weights).mlir_module()
    ]
    assert sorted(modules) == sorted(names)
    text = "\n".join(module for each in modules.values() for module in each)
    assert not re.search("callback|infeed|outfeed|stablehlo.send|stablehlo.recv", text)
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products and all("HIGHEST" in product for product in products)
