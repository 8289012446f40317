"""The compiled sampler: the user's handle on a contracted model."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from jaxcsp._util import devices
from jaxcsp._util.arrays import Floats, Ints
from jaxcsp._util.files import Path
from jaxcsp.errors import InputError, Notice, shown
from jaxcsp.lowering import lower
from jaxcsp.lowering.codec import Field
from jaxcsp.model import Model
from jaxcsp.model.domain import at_least
from jaxcsp.model.expression import condition
from jaxcsp.model.lengths import held
from jaxcsp.sampling import asking, questions
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.drawing import Drawing
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.given import Given, variables_named
from jaxcsp.sampling.marginals import ConditionalTable, by_name, conditional_tables
from jaxcsp.sampling.packed import PackedSamples, as_packed
from jaxcsp.sampling.randomizer import Randomizer
from jaxcsp.sampling.samples import Samples
from jaxcsp.sampling.support import Support
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.programs import Planned
from jaxcsp.strategy.solved import Solved
from jaxcsp.tensor.dense import Dense

if TYPE_CHECKING:
    from jaxcsp.sampling.cycles import CyclicDrawing


class Sampler:
    """A model, compiled by `csp.compile`. It counts, samples and answers questions exactly.

    It never changes, so threads may share it.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> a, b = m.bits("a", 32), m.bits("b", 32)
    >>> m.require(a + b <= 40)
    >>> s = csp.compile(m)
    >>> s.count
    861
    >>> x = s.sample(0, 1000)
    >>> int((x["a"] + x["b"]).max())
    40
    """

    def __init__(self, compilation: Compilation) -> None:
        self._compilation, self._problem = compilation, compilation.problem
        self._cycles = self.model.has_cycles

    @property
    def _engine(self) -> Engine:
        return self._compilation.engine

    @property
    def model(self) -> Model:
        """The model as compiled: with its options applied, and its kept preferences as rules."""
        return self._problem.model

    @property
    def dropped(self) -> list[str]:
        """The names of the preferences that could not be kept."""
        return list(self._problem.dropped)

    @property
    def weighted(self) -> bool:
        """Whether solutions have weights, so that `log_z` is not just the log of `count`."""
        return self._compilation.task.problem.is_weighted

    @property
    def count(self) -> int:
        """The exact number of solutions of non-zero weight."""
        return self._compilation.count

    @property
    def log_z(self) -> float:
        """The natural log of the solutions' total weight; -inf if there is none."""
        return self._compilation.log_z

    @property
    def log_weights(self) -> dict[str, Any]:
        """The log of each named weight: a float, or an array for a table."""
        return {k: v.copy() if np.ndim(v) else v for k, v in self.model.log_weights.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling leaves the caches behind, since they hold compiled kernels."""
        return Sampler, (self._compilation,)

    def __repr__(self) -> str:
        known = f": ln Z = {self.log_z:.9g}" if self._compilation.is_counted else ""
        return f"<Sampler of {len(self.model.scalars)} variables{known}>"

    @overload
    def sample(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: Literal[False] = False,
    ) -> Samples: ...
    @overload
    def sample(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: Literal[True],
    ) -> PackedSamples: ...
    @overload
    def sample(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: bool,
    ) -> Samples | PackedSamples: ...
    def sample(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: bool = False,
    ) -> Any:
        """Draw n samples, independent unless variables cycle. `seed` is an integer or a JAX key.

        `given` conditions on some values: one for all samples, or an array with one for each.
        With `distinct`, each sample is drawn from the solutions that were not drawn before it.
        With `packed`, the same samples come as `PackedSamples`, at one bit for each Boolean.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> a, b = m.bits("a", 64), m.bits("b", 64)
        >>> m.require(b == (a + 1) % 2**64)
        >>> csp.compile(m).sample(0, 2, given={"a": [5, 2**64 - 1]})["b"].tolist()
        [6, 0]
        """
        samples = self._drawing(seed, _size(n), given, distinct, packed).whole(_size(n))
        return as_packed(samples) if packed else samples

    @overload
    def chunks(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: Literal[False] = False,
    ) -> Iterator[Samples]: ...
    @overload
    def chunks(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: Literal[True],
    ) -> Iterator[PackedSamples]: ...
    @overload
    def chunks(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: bool,
    ) -> Iterator[Samples] | Iterator[PackedSamples]: ...
    def chunks(
        self,
        seed: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        distinct: bool = False,
        *,
        packed: bool = False,
    ) -> Any:
        """The same samples as `sample`, a few megabytes at a time.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> _ = m.bits("x", 64)
        >>> sum(chunk.n for chunk in csp.compile(m).chunks(0, 1_000_000))
        1000000
        """
        chunks = self._drawing(seed, _size(n), given, distinct, packed).chunks(_size(n))
        return map(as_packed, chunks) if packed else chunks

    def stream(self, seed: Any, given: Mapping[str, Any] | None = None) -> Iterator[dict[str, Any]]:
        """The samples of a seed one at a time, without end, as dicts of Python values.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.enum("op", ["load", "store"]) != "load")
        >>> next(csp.compile(m).stream(0))
        {'op': 'store'}
        """
        return self._drawing(seed, None, given).rows()

    def _drawing(
        self,
        seed: Any,
        n: int | None,
        given: Mapping[str, Any] | None,
        distinct: bool = False,
        packed: bool = False,
    ) -> "Drawing | CyclicDrawing":
        if distinct:
            warn_of_cycles(self.model, "`distinct`", stacklevel=4)
        elif self._cycles and n != 0:
            from jaxcsp.sampling.cycles import CyclicDrawing

            return CyclicDrawing(self._compilation, seed, n, given)
        return Drawing.of(self._compilation, seed, n, given, distinct, packed)

    def randomizer(self, seed: Any) -> Randomizer:
        """A function that draws one sample, as a dict, for the values of state that it is given.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> top, address = m.bits("top", 32), m.bits("address", 32)
        >>> m.state(top)
        >>> m.require(address < top)
        >>> draw = csp.compile(m).randomizer(0)
        >>> draw(top=1)
        {'top': 1, 'address': 0}
        """
        if self._cycles:
            from jaxcsp.sampling.cycles import CyclicRandomizer

            return CyclicRandomizer(self._compilation, seed)
        return Randomizer(self._compilation, seed)

    def draw(
        self,
        key: Any,
        n: int,
        given: Mapping[str, Any] | None = None,
        *,
        valid: bool = False,
        packed: bool = False,
    ) -> Any:
        """Draw n samples as JAX arrays. This works inside `jit`, `vmap` and `scan`.

        Enums are indexes. A word too wide for JAX's current integers gets a last axis of 32-bit
        limbs, lowest first. `given` may hold traced arrays in those forms. An error cannot be
        raised for those, so where they may be impossible, ask for `valid`.

        With `valid=True` the result is a pair: the arrays, and for each sample whether it is a
        solution. One that ran out of tries is then only marked, and not finished on the host.

        With `packed=True`, one array `uint32[sample, word]` takes the place of the arrays. `layout`
        says where each name is in it, and `unpack` gives the arrays.

        >>> import jax, jaxcsp as csp
        >>> m = csp.Model()
        >>> x = m.integer("x", range(10), shape=2)
        >>> m.require(x[0] + x[1] == 9)
        >>> s = csp.compile(m)
        >>> jax.jit(lambda key: s.draw(key, 3)["x"].sum(axis=1))(jax.random.key(0)).tolist()
        [9, 9, 9]
        """
        warn_of_cycles(self.model, "`draw`")
        devices.start()
        from jaxcsp.sampling import tracing

        arrays, flags = tracing.draw(self._compilation, key, _size(n), given or {}, valid, packed)
        return (arrays, flags) if valid else arrays

    @property
    def layout(self) -> dict[str, Field]:
        """Where each name is in a packed sample; see `PackedSamples`."""
        return self._compilation.packing.fields.copy()

    def unpack(self, words: Any) -> Any:
        """The values in packed words: `Samples`, or for a JAX array what `draw` gives. Traceable.

        >>> import jax, jaxcsp as csp
        >>> s = csp.compile(csp.problems.queens(6))
        >>> words = s.draw(jax.random.key(0), 100, packed=True)
        >>> words.shape, s.unpack(words)["q"].shape
        ((100, 1), (100, 6))
        """
        codec, words = self._compilation.packing, getattr(words, "words", words)
        shape, dtype = getattr(words, "shape", ()), getattr(words, "dtype", type(words).__name__)
        if shape[1:] != (codec.words,) or dtype != np.uint32:
            raise InputError(
                f"expected uint32 words of shape (n, {codec.words}), not {dtype} of shape {shape}"
            )
        if not devices.is_array(words):
            return Samples(self.model, codec.unpack(words.T), len(words))
        from jaxcsp.sampling import tracing

        return tracing.unpack(self._compilation, words)

    def marginals(self, given: Mapping[str, Any] | None = None) -> dict[str, Floats]:
        """For each name, its values' probabilities in domain order, along a last axis.

        For a word of more than 4096 values, they are those of each bit being 1, lowest first.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.boolean("p") | m.boolean("q"))
        >>> csp.compile(m).marginals()["p"].round(3).tolist()
        [0.333, 0.667]
        """
        compilation, fixed = self._asked(given)
        variables = variables_named(self._problem, self._problem.names)
        found = asking.answer(compilation, questions.Marginals(variables, fixed))
        return by_name(self._problem, found.__getitem__)

    def counts(self, given: Mapping[str, Any] | None = None) -> dict[str, Ints]:
        """For each name, how many solutions have each value, laid out as `marginals` are.

        The arrays hold Python's integers, which are exact at any size. Weights, unless they are
        zero, and stages make no difference. With `given`, only the solutions that agree count.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.boolean("p") | m.boolean("q"))
        >>> s = csp.compile(m)
        >>> s.counts()["p"].tolist(), s.counts(given={"q": False})["p"].tolist()
        ([1, 2], [0, 1])
        """
        _, found = asking.counts(support_of(self, given), self._problem.names)
        return by_name(self._problem, found.__getitem__, object)

    def solutions(self, given: Mapping[str, Any] | None = None) -> Iterator[Samples]:
        """Every solution once, in a fixed order, a few megabytes at a time.

        A chunk is made only when it is asked for, so the count can be of any size.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.integer("x", range(10)) % 4 == 1)
        >>> [row for chunk in csp.compile(m).solutions() for row in chunk.rows()]
        [{'x': 1}, {'x': 5}, {'x': 9}]
        """
        from jaxcsp.sampling import listing

        return listing.solutions(support_of(self, given))

    def probability(self, event: Any, given: Mapping[str, Any] | None = None) -> float:
        """The exact probability that a sample meets a condition.

        It is a ratio of counts, or is read off a contraction of what the condition depends on.

        >>> import math, jaxcsp as csp
        >>> m = csp.Model()
        >>> a, b = m.bits("a", 64), m.bits("b", 64)
        >>> math.isclose(csp.compile(m).probability(a == b), 2**-64)
        True
        """
        test = self.model._own(held(condition(event)))
        compilation, fixed = self._asked(given)
        return min(float(asking.answer(compilation, questions.Event(test, fixed))), 1.0)

    def _asked(self, values: Mapping[str, Any] | None) -> tuple[Compilation, Given]:
        given = Given.of(self._problem, values or {})
        if given.is_batch:
            raise InputError("this question takes one `given` value for each name")
        compilation = self._compilation.at(given.state)
        return compilation, Given.of(compilation.problem, given.without_state())

    def log_probability(self, assignment: Mapping[str, Any]) -> Any:
        """The log probability of drawing these values: a float, or an array for a batch.

        Names that are left out may have any value. JAX arrays are taken as `draw` takes them.
        State is not drawn: the probability is that of the other values, given the state.

        >>> import math, jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.boolean("p") | m.boolean("q"))
        >>> round(math.exp(csp.compile(m).log_probability({"p": True, "q": False})), 3)
        0.333
        """
        if not any(map(devices.is_array, assignment.values())):
            given = Given.of(self._problem, assignment)
            logs = asking.log_probability(self._compilation, given)
            return logs if given.is_batch else float(logs[0])
        from jaxcsp.sampling import tracing

        return tracing.log_probability(self._compilation, assignment)

    def log_partition(self, log_weights: Mapping[str, Any] | None = None, sigma: Any = None) -> Any:
        """ln Z as a JAX function of the named log weights, and of sigma, in the caller's precision.

        Its gradient in a log weight is the expected number of that name's conditions that hold.

        >>> import jax, jaxcsp as csp
        >>> m = csp.Model()
        >>> m.weight(m.integer("x", range(4)) == 0, name="zero")
        >>> s = csp.compile(m)
        >>> round(float(jax.grad(s.log_partition)(s.log_weights)["zero"]), 4)
        0.25
        """
        function = asking.log_partition(self._compilation.at({}), sigma is not None)
        return function(log_weights or {}, sigma)

    def reweighted(
        self, log_weights: Mapping[str, Any] | None = None, sigma: float | None = None
    ) -> "Sampler":
        """A sampler with other named log weights or another sigma. Nothing is contracted again.

        >>> import math, jaxcsp as csp
        >>> m = csp.Model()
        >>> hit = m.boolean("hit")
        >>> m.weight(hit, name="hits")
        >>> round(csp.compile(m).reweighted({"hits": math.log(9)}).probability(hit), 6)
        0.9
        """
        if self._compilation.task.solved is None:
            problem = self._problem.reweighted(log_weights, sigma)
            return Sampler(Compilation(problem, self._compilation.strategy))
        base = self._engine if sigma in (None, 1) else self._engine.with_costs()
        lowered = replace(base.solved.lowered, problem=self._problem.reweighted(log_weights, sigma))
        twin = Sampler(Compilation.of(replace(base.solved, lowered=lowered), base.strategy))
        if "partition" in vars(base):  # so that new weights never repeat a compilation
            twin._engine.partition = base.partition
        return twin

    def conditional_tables(self) -> dict[str, ConditionalTable]:
        """The belief network: for each variable, its parents and P(variable | parents), as a table.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.boolean("p") | m.boolean("q"))
        >>> table = csp.compile(m, order=["p", "q"]).conditional_tables()["q"]
        >>> table.parents, table.probabilities.round(3).tolist()
        (('p',), [[0.0, 1.0], [0.5, 0.5]])
        """
        if self.model.stages or self._problem.hidden:
            raise InputError("conditional tables are for models without stages or a projection")
        self._engine.require_solutions()
        lowered, budget = lower(self._engine.problem), self._problem.budget
        tensors = [part.tensors for part in self._engine.strategy.plan(lowered).parts]
        return conditional_tables(
            lowered, [Dense(t.network, t.tree.order, budget) for t in tensors]
        )

    def save(self, path: Path) -> None:
        """Write the sampler to a file, atomically. `csp.load` reads it without contracting again.

        >>> import tempfile, jaxcsp as csp
        >>> s = csp.compile(csp.problems.queens(6))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     s.save(f"{folder}/queens.csp")
        ...     csp.load(f"{folder}/queens.csp").sample(0, 5) == s.sample(0, 5)
        True
        """
        from jaxcsp import storage

        storage.save(self._compilation.stored(), path)


def compilation_of(sampler: Sampler) -> Compilation:
    """What is behind a sampler: for the layers above this one, and no part of its interface."""
    return sampler._compilation


def support_of(sampler: Sampler, given: Mapping[str, Any] | None) -> Support:
    return Support(*sampler._asked(given))


def independent(sampler: Sampler) -> Sampler:
    """The same sampler, except that cyclic variables are only drawn first, and do not cycle."""
    twin = Sampler(sampler._compilation)
    twin._cycles = False
    return twin


def warn_of_cycles(model: Model, what: str, stacklevel: int = 3) -> None:
    """For a way to sample that has no run along which a variable could cycle."""
    if model.has_cycles:
        text = f"with {what}, cyclic (randc) variables do not cycle: they are only drawn first"
        warnings.warn(text, Notice, stacklevel=stacklevel)


def engine_of(sampler: Sampler) -> Engine:
    return sampler._engine


def sampler_of(source: Planned | Solved, strategy: Strategy) -> Sampler:
    return Sampler(Compilation.of(source, strategy))


def model_of(source: Model | Sampler) -> Model:
    """The model itself, or the one that a sampler was compiled from."""
    if not isinstance(source, Model | Sampler):
        raise InputError(f"expected a Model or a Sampler, not {shown(source)}")
    return source if isinstance(source, Model) else source.model


def _size(n: Any) -> int:
    return at_least(n, 0, "the number of samples")
