"""Bucket elimination (Dechter, 1999): ln Z, marginals, counts and least costs, slice by slice."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from jaxcsp._util import devices
from jaxcsp._util.arrays import Bools, Floats, Ints, exact_dtype
from jaxcsp.budget import Budget, format_bytes, report
from jaxcsp.network import FORBIDDEN, Network
from jaxcsp.network.constraints import dense_terms
from jaxcsp.ordering.path import Path, Product, Scope, sliced_path
from jaxcsp.ordering.regrouping import regrouped
from jaxcsp.tensor.steps import Runner, Underflow, to_logs, to_scaled
from jaxcsp_kernels import semirings

Evidence = Mapping[int, Floats]
"""A log weight for each value of some variables."""


class Slice(NamedTuple):
    """One slice after min-sum."""

    fixed: dict[int, int]
    buckets: dict[int, list[tuple[Scope, Ints]]]
    least: int
    never: int
    """The cost that stands for infinity."""


@dataclass(frozen=True, eq=False)
class Dense:
    """A part of a network that is all tables, and the order to contract it in."""

    network: Network
    order: list[int]
    budget: Budget
    planned: Path | None = None
    """The path for one device under this budget, if that has been found already."""

    @cached_property
    def tables(self) -> list[Ints]:
        return [dense_terms(each, self.network.sizes) for each in self.network.constraints]

    def path(self, keep: bool = False, passes: float = 1) -> Path:
        """The path, sliced to fit. With `keep`, there is also room to keep what it computes."""
        room = self.budget.on_both if keep else self.budget.on_device
        if keep not in self._paths:
            scopes = [constraint.scope for constraint in self.network.constraints]
            # What is kept decides the samples, so it must not depend on the number of devices.
            sharers = 1 if keep or self.budget.device_memory else devices.count()
            memory, work = room / sharers, self.budget.work
            self._paths[keep] = sliced_path(
                scopes, self.order, self.network.sizes, memory, work, keep
            )
        path = self._paths[keep]
        if path.memory(keep) > room or path.work * passes > self.budget.work:
            raise self.budget.refusal(
                f"the dense contraction needs {format_bytes(path.memory(keep))}"
                f" and effort {path.work * passes / Budget().work:.2g}"
            )
        return path

    def drawing_path(self) -> Path:
        """The path for sampling. Slices are weighed, then contracted again and laid out."""
        return self.path(keep=True, passes=3 if self.path(keep=True).sliced else 1)

    @cached_property
    def _paths(self) -> dict[bool, Path]:
        return {False: self.planned} if self.planned and devices.count() == 1 else {}

    def slices(self, path: Path, together: int = 0) -> Iterator[Ints]:
        """The values of the sliced variables `[variable, slice]`, one slice for each device."""
        every = product(*(range(path.sizes[variable]) for variable in path.sliced))
        done = 0
        while group := list(islice(every, together or devices.count())):
            yield np.array(group, np.int64).reshape(len(group), len(path.sliced)).T
            done += len(group)
            report("contracting slices", done / path.cells(path.sliced))

    def inputs(
        self, path: Path, fixed: Ints, amounts: Any, evidence: Mapping[int, Any], unit: Any
    ) -> list[Any]:
        """The path's first tensors, given an amount for each term and for each value."""
        count, tensors = fixed.shape[1], []
        values = dict(zip(path.sliced, fixed, strict=True))
        for constraint, table in zip(self.network.constraints, self.tables, strict=True):
            axes = [axis for axis, variable in enumerate(constraint.scope) if variable in values]
            if axes:
                at = tuple(values[constraint.scope[axis]] for axis in axes)
                table = np.moveaxis(table, axes, range(len(axes)))[at]
            tensors.append(amounts[table.reshape(count if axes else 1, -1)])
        for variable in path.vectors:
            plain = np.full((1, path.sizes[variable]), unit, amounts.dtype)
            tensors += [evidence[variable][None] if variable in evidence else plain, plain]
        return tensors

    def _weighed(
        self,
        path: Path,
        fixed: Ints,
        logs: Floats,
        evidence: Evidence,
        then: Callable[..., Any] | None = None,
    ) -> tuple[Floats, Any]:
        """ln Z of some slices, with scale factors if they suffice, else in logarithms.

        `then(tensors, combine, lift)` may go on from all the tensors, in the same arithmetic.
        """
        inputs = self.inputs(path, fixed, logs, evidence, 0.0)

        def run(
            runner: Runner, lift: Callable[[Floats], Any], combine: Callable[..., Any]
        ) -> tuple[Floats, Any]:
            tensors = runner.forward(list(map(lift, inputs)), combine, keep=then is not None)
            scalars = (to_logs(tensors[each])[:, 0] for each in runner.path.scalars)
            log_z = sum(scalars, np.zeros(fixed.shape[1]))
            for variable, values in zip(path.sliced, fixed, strict=True):
                log_z += evidence[variable][values] if variable in evidence else 0
            return log_z, then and then(tensors, combine, lift)

        try:
            runner = Runner(path if then else self._fastest(path))
            return run(runner, to_scaled, runner.scaled)
        except Underflow:
            pass  # outside the handler, the failed attempt's tensors are free
        runner = Runner(path)  # Logarithms have no fast matrix product to regroup for.
        return run(runner, lambda logs: logs, partial(runner.step, "log"))

    def _fastest(self, path: Path) -> Path:
        """The path regrouped for ln Z alone, unless that would take more memory."""
        if path not in self._regrouped:
            self._regrouped[path] = min(regrouped(path), path, key=Path.memory)
        return self._regrouped[path]

    @cached_property
    def _regrouped(self) -> dict[Path, Path]:
        return {}

    def slice_logs(self, logs: Floats, evidence: Evidence, keep: bool = False) -> Floats:
        """ln Z of each slice."""
        path = self.path(keep)
        return np.concatenate(
            [
                self._weighed(path, fixed, logs, evidence)[0]
                for fixed in self.slices(path, int(keep))
            ]
        )

    def log_z(self, logs: Floats, evidence: Evidence) -> float:
        return float(np.logaddexp.reduce(self.slice_logs(logs, evidence)))

    def buckets(
        self, logs: Floats, evidence: Evidence, fixed: Ints
    ) -> dict[int, list[tuple[Scope, Floats]]]:
        """For one slice: each variable, in elimination order, with the log tables of its bucket."""
        path = self.path(keep=True)

        def collect(tensors: list[Any], *_: Any) -> dict[int, list[tuple[Scope, Floats]]]:
            found = {}
            for variable, members in path.buckets.items():
                found[variable] = [
                    (path.scopes[each], to_logs(tensors[each])[0]) for each in members
                ]
                for each in members:
                    tensors[each] = None
            return found

        return self._weighed(path, fixed, logs, evidence, collect)[1]  # type: ignore[no-any-return]

    def marginals(self, logs: Floats, evidence: Evidence) -> dict[int, Floats]:
        """Each variable's probabilities, by running the path backwards."""
        path = self.path(keep=True, passes=3)

        def believed(
            tensors: list[Any], combine: Callable[..., Any], lift: Callable[..., Any]
        ) -> dict[int, Floats]:
            ones = {each: lift(np.zeros((1, 1))) for each in path.scalars}
            return {
                v: to_logs(outside)[0] + to_logs(tensors[path.vectors[v]])[0]
                for v, outside in backward(path, tensors, combine, ones).items()
            }

        totals = {variable: np.full(path.sizes[variable], -np.inf) for variable in self.order}
        for fixed in self.slices(path, together=1):
            (log_z,), beliefs = self._weighed(path, fixed, logs, evidence, believed)
            for variable, (value,) in zip(path.sliced, fixed, strict=True):
                beliefs[variable] = np.where(np.arange(path.sizes[variable]) == value, 0.0, -np.inf)
            for variable, belief in beliefs.items() if log_z > -np.inf else ():
                totals[variable] = np.logaddexp(
                    totals[variable], belief - np.logaddexp.reduce(belief) + log_z
                )
        return {
            variable: np.exp(each - np.logaddexp.reduce(each)) for variable, each in totals.items()
        }

    def indicators(self, path: Path, fixed: Ints, evidence: Evidence) -> list[Any]:
        """The path's first tensors, with 1 for whatever is allowed and 0 for the rest."""
        allowed = {v: np.exp(evidence[v]) for v in path.vectors if v in evidence}
        return self.inputs(path, fixed, self._ones, allowed, 1.0)

    @cached_property
    def _ones(self) -> Floats:
        ones = np.ones(len(self.network.terms.cost) + 1)
        ones[FORBIDDEN] = 0
        return ones

    def allows(self, path: Path, fixed: Ints, evidence: Evidence) -> Bools:
        """Which of some slices agree with the evidence."""
        own = (evidence[v][at] for v, at in zip(path.sliced, fixed, strict=True) if v in evidence)
        return sum(own, np.zeros(fixed.shape[1])) > -np.inf

    def primes(self, bits: float, terms: int) -> list[int]:
        """Primes whose product has so many bits, and whose residues can be summed exactly."""
        primes = []
        # Sums of products of residues must stay below 2^53, where floats are exact integers.
        for prime in _primes_below(math.isqrt((1 << 52) // terms)):
            primes.append(prime)
            if (bits := bits - math.log2(prime)) < 0:
                return primes
        raise self.budget.refusal("tensors this large cannot count this far", "`path` sparse")

    def count(self, evidence: Evidence | None = None) -> int:
        """The number of solutions, from its residues modulo primes whose product exceeds it.

        The evidence is 0 for a value that they may have, and else -inf.
        """
        evidence = evidence or {}
        log_count = self.log_z(np.where(self._ones, 0.0, -np.inf), evidence)
        if log_count == -np.inf:  # which scaling cannot cause: it stops short of any underflow
            return 0
        largest = max(self.network.sizes[variable] for variable in self.order)
        primes = self.primes(log_count / math.log(2) + 1, largest)
        path, total, modulus = self.path(passes=len(primes)), 0, 1
        for prime in primes:
            runner, residue = Runner(path), 0
            for fixed in self.slices(path):
                tensors = runner.forward(
                    self.indicators(path, fixed, evidence),
                    partial(runner.step, "residue", modulus=float(prime)),
                )
                scalars = [
                    np.broadcast_to(devices.gathered(tensors[each])[:, 0], fixed.shape[1])
                    for each in path.scalars
                ]
                columns = zip(self.allows(path, fixed, evidence), *scalars, strict=True)
                residue += sum(math.prod(map(int, column)) for column in columns)
            total += modulus * ((residue - total) * pow(modulus, -1, prime) % prime)
            modulus *= prime
        return total

    def least_costs(self, costs: Ints) -> Iterator["Slice"]:
        """Contract by min-sum, in exact integers. Yields each slice that has a solution."""
        never = 1 + sum(int(costs[np.maximum(table, 0)].max()) for table in self.tables)
        if costs.dtype == object:  # Other parts' terms may not fit the type that suits this one.
            costs = np.minimum(costs, never)
        amounts = np.append(costs.astype(exact_dtype(never << 8)), never)
        path = self.path(keep=True)
        runner = Runner(path)
        for fixed in self.slices(path, together=1):
            inputs = self.inputs(path, fixed, amounts, {}, 0)
            tensors = runner.forward(inputs, partial(runner.step, "min", modulus=never), keep=True)
            total = sum(int(devices.gathered(tensors[each])[0, 0]) for each in path.scalars)
            if total < never:
                buckets = {
                    variable: [
                        (path.scopes[each], devices.gathered(tensors[each])[0]) for each in members
                    ]
                    for variable, members in path.buckets.items()
                }
                yield Slice(
                    dict(zip(path.sliced, fixed[:, 0].tolist(), strict=True)), buckets, total, never
                )

    def traced_log_z(self, logs: Any) -> Any:
        """ln Z as a JAX function of each term's log weight."""
        path = self.path(keep=True, passes=3)
        runner, totals = Runner(path), []
        for fixed in self.slices(path, together=path.cells(path.sliced)):
            inputs = self.inputs(path, fixed, logs, {}, 0.0)
            tensors = runner.forward(inputs, partial(runner.step, "log", traced=True))
            totals.append(sum(tensors[each][:, 0] for each in path.scalars))
        return semirings.log_sum(totals[0], axis=0)


def backward(
    path: Path, tensors: list[Any], combine: Callable[..., Any], seeds: Mapping[int, Any]
) -> dict[int, Any]:
    """For each variable, the product of all but its evidence, summed over the other variables.

    `seeds` has the same for each of the path's scalars. Results are freed as they are used.
    """
    outside: dict[int, tuple[Scope, Any]] = {each: ((), seed) for each, seed in seeds.items()}
    vectors = set(path.vectors.values())
    for result, step in reversed(list(enumerate(path.steps, path.first_result))):
        scope, above = outside.pop(result)
        for target, other in ((step.left, step.right), (step.right, step.left)):
            if target >= path.first_result or target in vectors:
                scopes, pair = [scope, path.scopes[other]], [above, tensors[other]]
                summed = set(path.scopes[other]) - set(path.scopes[target])
                back = Product.of(0, 1, scopes, summed, path.sizes)
                tensor = combine(back, scopes, pair[back.left], pair[back.right])
                outside[target] = back.scope, tensor
        tensors[result] = None
    return {variable: outside[at][1] for variable, at in path.vectors.items()}


def _primes_below(limit: int) -> Iterator[int]:
    for candidate in range(limit - 1, 2, -1):
        if (candidate % np.arange(2, math.isqrt(candidate) + 1)).all():
            yield candidate
