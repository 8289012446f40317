"""No kernel adds floats in an order that a GPU leaves to chance."""

import re
from unittest.mock import patch

import jax
import numpy as np
import pytest

import jaxcsp as csp
import jaxcsp_kernels as kernels
from jaxcsp_kernels import segments


def float_scatter_adds(function, *arguments):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    bodies = re.findall(r'"stablehlo\.scatter".*?stablehlo\.return', text, re.DOTALL)
    return [body for body in bodies if re.search(r"stablehlo\.add .*tensor<b?f\d+>", body)]


def weighted():
    m = csp.Model()
    x = m.integer("x", range(3), shape=3)
    m.require(x[1:] != x[:-1])
    for cell in x:
        m.weight(cell == 0, 2.0, name="zero")
    m.cost(x[0])
    return m


def test_a_float_scatter_add_would_be_seen():
    assert float_scatter_adds(lambda x: x.at[np.array([0, 0])].add(x), np.ones(2, np.float32))


def test_gradients_and_probabilities_have_none():
    s = csp.compile(weighted(), path="sparse")
    assert not float_scatter_adds(jax.grad(s.log_partition, (0, 1)), s.log_weights, 0.5)
    assert not float_scatter_adds(jax.hessian(s.log_partition), s.log_weights)
    assert not float_scatter_adds(lambda x: s.log_probability({"x[1]": x}), np.arange(3))
    assert not float_scatter_adds(lambda x: s.draw(0, 3, {"x[1]": x}), np.arange(3))


@pytest.mark.parametrize(
    ("method", "name"),
    [("ijgp", "joingraph.propagate"), ("walk", "walk.walk"), ("minibucket", "minibuckets.propose")],
)
def test_the_other_methods_have_none(method, name):
    module, function = name.split(".")
    kernel = getattr(getattr(kernels, module), function)

    class Lowered(Exception):
        pass

    def lower(*arguments):
        traced = [at for at, each in enumerate(arguments) if type(each) is not int]

        def call(*own):
            return kernel(
                *(dict(enumerate(arguments)) | dict(zip(traced, own, strict=True))).values()
            )

        raise Lowered(float_scatter_adds(call, *(arguments[at] for at in traced)))

    with patch.object(getattr(kernels, module), function, lower), pytest.raises(Lowered) as raised:
        csp.sample(weighted(), 0, 2, method)
    assert raised.value.args == ([],)


def test_sorted_sums_equal_numpy():
    random = np.random.default_rng(0)
    rows = np.minimum(random.geometric(0.1, 333), 29).astype(np.int32)
    array, terms = (random.integers(-99, 99, (k, 3)).astype(np.float32) for k in (30, 333))
    terms[7, 1] = array[4, 0] = -np.inf

    def add(array, rows, terms):
        return segments.add_sorted(
            array, segments.Groups(rows, segments.sorting_order(rows)), terms
        )

    found = np.array(jax.jit(add)(array, rows, terms))  # It must end before `array` changes.
    np.add.at(array, rows, terms)
    assert np.array_equal(found, array)
