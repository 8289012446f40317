"""ln Z as a JAX function of the weights."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.arrays import Floats, Ints
from jaxcsp._util.devices import Resident
from jaxcsp.aomdd.circuit import Gates
from jaxcsp.aomdd.diagram import Bucket
from jaxcsp.dnnf.program import wired
from jaxcsp.exact.contraction import Contraction
from jaxcsp.lowering import Problem


class _Arguments(NamedTuple):
    circuit: Any
    parameters: Any
    """As many entries as there are parameters among the leaves."""
    costs: Any
    repeats: Any
    """How often each leaf is in the terms that every solution has."""
    constant: Any
    terms: Any
    dnnf: Any


class Partition:
    """The contraction's structure is fixed; only the terms' values are traced."""

    def __init__(self, contraction: Contraction) -> None:
        devices.start()
        import jax

        self.contraction = contraction
        self.arguments = Resident(self._arguments)
        self._evaluate = jax.jit(partial(devices.call_as_guest, self._log_z))

    def _arguments(self) -> Any:
        """The leaves are log 1, the parameters, and each term's cost that is not 0.

        No leaf is gathered, since the gradient of a gather adds floats in no fixed order.
        """
        network, diagram = self.contraction.network, self.contraction.diagram
        assert diagram is not None
        terms, costly = network.terms, np.flatnonzero(network.terms.cost)
        parameters = 1 + int(terms.parameter.max(initial=-1))
        by_parameter, by_cost = terms.parameter + 1, np.zeros(len(terms.cost), np.int64)
        by_cost[costly] = 1 + parameters + np.arange(len(costly))

        def inputs(_: int, bucket: Bucket) -> tuple[Floats, list[Ints]]:
            leaves = (leaf[each] for each in bucket.terms for leaf in (by_parameter, by_cost))
            return bucket.amounts(terms.log_weight), [own for own in leaves if own.any()]

        gates = Gates(diagram, 1 + parameters + len(costly), inputs)
        constant = np.array(network.constant, int)
        repeats = sum(
            np.bincount(leaf[constant], minlength=gates.leaves) for leaf in (by_parameter, by_cost)
        )
        other = None
        if dnnf := self.contraction.dnnf:
            factors = [1 + leaf[each] for each in dnnf.terms for leaf in (by_parameter, by_cost)]
            logs, even = terms.log_weight[dnnf.terms].sum(axis=0), np.zeros((2, dnnf.circuit.gates))
            whole = wired(dnnf.circuit, 1 + gates.leaves, factors, logs, even)
            other = kernels.circuit.Circuit(*whole.tiled()[0])
        return _Arguments(
            kernels.circuit.Circuit(*gates.tiled()[0]),
            np.zeros(parameters, np.int8),
            terms.float_cost[costly],
            repeats,
            terms.log_weight[constant].sum(),
            (terms.log_weight, terms.float_cost, terms.parameter),
            other,
        )

    def _log_z(self, own: _Arguments, parameters: Any, log_sigma: Any) -> Any:
        import jax.numpy as jnp

        leaves = jnp.concatenate([parameters[: len(own.parameters)], own.costs * log_sigma])
        leaves = jnp.pad(leaves, (1, len(own.repeats) - len(leaves) - 1))
        total = kernels.circuit.log_value(own.circuit, leaves) + own.constant
        total += (own.repeats * jnp.where(own.repeats > 0, leaves, 0)).sum()
        if own.dnnf is not None:
            total += kernels.circuit.log_value(own.dnnf, leaves)
        for part in self.contraction.dense:
            log_weight, cost, parameter = own.terms
            logs = log_weight + cost * log_sigma + jnp.append(parameters, 0.0)[parameter]
            total += part.traced_log_z(jnp.append(logs, -jnp.inf))
        return total

    def __call__(self, problem: Problem, log_weights: Mapping[str, Any], sigma: Any) -> Any:
        import jax.numpy as jnp

        for name, value in log_weights.items():
            problem.named_weight(name, np.shape(value))
        chosen = [log_weights.get(name, logs) for name, logs in problem.model.log_weights.items()]
        parameters = jnp.concatenate(
            [jnp.zeros(0), *(jnp.ravel(jnp.asarray(each)) for each in chosen)]
        )
        log_sigma = np.log(problem.model.sigma) if sigma is None else jnp.log(sigma)
        with devices.as_guest():
            log_sigma = jnp.asarray(log_sigma, parameters.dtype)
            return self._evaluate(self.arguments(), parameters, log_sigma)
