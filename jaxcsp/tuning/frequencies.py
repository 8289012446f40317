"""The exact frequency of each event in a sampler's draws, as a function of the log weights."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Floats
from jaxcsp.errors import InputError
from jaxcsp.sampling.sampler import Sampler, engine_of
from jaxcsp.tuning.events import Events

WORTH_COMPILING = 150_000
"""Visits to this many buckets take NumPy about as long as compiling the gradient takes JAX."""


class Frequencies:
    """Every method takes a `shift`, which is added to the log weights. Call them in float64."""

    def __init__(self, sampler: Sampler, events: Events) -> None:
        self.sampler, self.events, self.sharers = sampler, events, events.sharers
        self.origin = np.nan_to_num(events.flat(sampler.log_weights), neginf=0.0)
        self._solved, self._visits = engine_of(sampler).solved, 0
        if self._solved.earlier:
            raise InputError(
                "this model's stages are drawn one sample at a time, so its frequencies have no"
                " exact form to tune; put named weights in place of the solve_first or dist"
            )

    def __call__(self, shift: Floats) -> Floats:
        contraction = self._solved.contraction
        assert contraction.diagram is not None
        self._visits += len(contraction.diagram.buckets) + contraction.diagram.edges // 1000
        self._visits += len(contraction.dnnf.circuit.starts) if contraction.dnnf else 0
        on_host = self.events.model.stages or (
            self._visits < WORTH_COMPILING and not contraction.dense
        )
        return (self._flows(shift) if on_host else self._gradient(shift)) / self.sharers

    def log_z(self, shift: Any) -> Any:
        """ln Z, whose gradient counts the events if there are no stages. Traceable."""
        return self.sampler.log_partition(self.events.named(self.origin + shift))

    @cached_property
    def _gradient(self) -> Callable[[Floats], Floats]:
        import jax

        gradient = jax.jit(jax.grad(self.log_z))
        return lambda shift: np.asarray(gradient(shift))

    def slopes(self, shift: Floats, direction: Floats) -> Floats:
        """How fast the events' counts change along a direction: the Hessian times that vector.

        Central differences give eight digits, with stages too, and need no further compilation.
        """
        step = 1e-4 / max(np.abs(direction).max(), 1)
        change = self(shift + step * direction) - self(shift - step * direction)
        return change * self.sharers / (2 * step)

    def _flows(self, shift: Floats) -> Floats:
        """Expected counts from the flow along each edge, with the chances that draws use.

        This is the gradient of ln Z. With stages, which ignore weights, it is that of the mean of
        ln Z given the stages, so tuning is still convex.
        """
        import jax

        problem, contraction = self._solved.lowered.problem, self._solved.contraction
        terms, places = contraction.network.terms, self.events.places(problem.parameters)
        parameters = problem.parameter_vector
        parameters[places] += shift
        logs = terms.logs(problem.model.sigma, parameters)
        counts = np.bincount(np.array(contraction.network.constant, int), minlength=len(logs)) * 1.0
        assert contraction.diagram is not None
        for bucket, flow in contraction.diagram.flows(contraction.chances(logs)):
            for own in bucket.terms:
                np.add.at(counts, own, flow)
        if dnnf := contraction.dnnf:
            for own in dnnf.terms:
                np.add.at(counts, own, dnnf.flows(dnnf.chances(logs, {})))
        for part in contraction.dense:  # which holds no staged variable
            counts += np.asarray(jax.grad(part.traced_log_z)(logs))
        return np.bincount(terms.parameter + 1, counts[:-1], len(parameters) + 1)[1:][places]  # type: ignore[return-value]
