"""A model together with what is asked of it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Floats
from jaxcsp.budget import Budget
from jaxcsp.errors import InputError, shown
from jaxcsp.model import Expr, Model, Variable, functions
from jaxcsp.model.expression import bare, constant, flatten, node, variables_of
from jaxcsp.model.lists import UNSAID, depth, filled_out
from jaxcsp.model.stages import knowing
from jaxcsp.model.statements import Rule


@dataclass(frozen=True, eq=False)
class Problem:
    """A private copy of a model, with the user's options applied to it."""

    model: Model
    names: list[str]
    """What is drawn: the projection, or else every variable."""
    budget: Budget
    dropped: list[str] = field(default_factory=list)
    """The preferences that could not be kept. The others have become rules."""
    ceiling: int | None = None
    """The most that a solution may cost."""

    @property
    def is_weighted(self) -> bool:
        model = self.model
        return bool(model.weights) or (bool(model.costs) and model.sigma != 1)

    @staticmethod
    def of(
        model: Model,
        budget: Budget,
        given: Mapping[str, Any] | None = None,
        project: Iterable[str | Expr] | None = None,
    ) -> "Problem":
        if not isinstance(model, Model):
            raise InputError(f"expected a Model, not {shown(model)}; csp.read(path) reads a file")
        model = model.copy()
        if project is not None:
            model.projection = [_projected_name(model, item) for item in flatten(project)]
        names = model.variables if model.projection is None else _distinct(model, model.projection)
        return Problem(model, _with_lengths(model, list(names)), budget).given(given or {})

    def given(self, values: Mapping[str, Any]) -> "Problem":
        """The problem with some values fixed by rules. State among them is state no longer."""
        model = self.model
        for name, value in values.items():
            found = depth(value) if name in model.lengths else np.ndim(np.asarray(value, object))
            if found > len(getattr(model[name], "shape", ())):
                raise InputError(
                    f"{name} is given several values; only a compiled sampler takes one for each"
                    " sample"
                )
        batches, sizes = filled_out(model, {name: [value] for name, value in values.items()})
        rules = []
        fixed: dict[Variable, int] = {}
        for name, value in values.items():
            codes = _codes(model, name, batches[name])
            tests = _equalities(codes)
            if name in sizes and (size := int(sizes[name][0])) != UNSAID:
                length = model.lengths[name].value
                tests.append(node("eq", [length, constant(size)]))
                if isinstance(length, Variable) and size in length.domain:
                    fixed.setdefault(length, size)
            fixed |= codes
            rule = bare("and", [constant(True), *tests])
            rules.append(Rule(rule, f"given {name} = {shown(value)}"))
        return self.requiring(rules)._knowing(fixed)

    def default(self, variable: Variable) -> int:
        if (code := self.model.states[variable]) is None:
            raise InputError(
                f"the state variable {variable.name} has no value: give it one with `given`,"
                " or a default in `m.state`"
            )
        return code

    def with_defaults(self) -> "Problem":
        """The problem with all its state fixed at the defaults."""
        codes, rules = {}, []
        for variable in self.model.states:
            codes[variable] = code = self.default(variable)
            (test,) = _equalities({variable: code})
            rules.append(Rule(test, f"default {variable.name} = {variable.text(code)}"))
        return self.requiring(rules)._knowing(codes) if codes else self

    def fixing(self, codes: Mapping[Variable, int]) -> "Problem":
        """`given`, for the codes of scalars."""
        names = (
            f"given {variable.name} = {variable.text(code)}" for variable, code in codes.items()
        )
        return self.requiring(list(map(Rule, _equalities(codes), names)))._knowing(codes)

    def _knowing(self, codes: Mapping[Variable, int]) -> "Problem":
        """The problem in which state that rules have fixed is an ordinary variable."""
        if not any(variable in self.model.states for variable in codes):
            return self
        model = self.model.copy()
        model.states = {v: code for v, code in model.states.items() if v not in codes}
        model.stages = [knowing(stage, codes) for stage in model.stages]
        return replace(self, model=model)

    def requiring(self, rules: Sequence[Rule]) -> "Problem":
        model = self.model.copy()
        model.rules += rules
        return replace(self, model=model)

    def reweighted(self, log_weights: Mapping[str, Any] | None, sigma: float | None) -> "Problem":
        """The problem with other values for some named weights, or for sigma."""
        model = self.model.copy()
        if sigma is not None:
            if not isinstance(sigma, int | float | np.number) or not 0 < sigma < math.inf:
                raise InputError(f"sigma must be a positive number, not {shown(sigma)}")
            model.sigma = float(sigma)
        for name, value in (log_weights or {}).items():
            old, new = self.named_weight(name, np.shape(value)), np.asarray(value, np.float64)
            if not np.isfinite(new[np.isfinite(old)]).all():
                raise InputError(f"the log weight {name!r} must be finite, not {shown(value)}")
            new = np.where(np.isfinite(old), new, old)  # a weight of 0 is a rule, and stays one
            model.log_weights[name] = new if new.ndim else float(new)
        return replace(self, model=model)

    def named_weight(self, name: str, shape: tuple[int, ...]) -> Floats:
        """A named log weight, which a new value of this shape is meant to replace."""
        if name not in self.model.log_weights:
            known = shown(list(self.model.log_weights), 200)
            raise InputError(f"the model has no weight named {shown(name)}; it has {known}")
        logs = np.asarray(self.model.log_weights[name])
        if logs.shape != shape:
            raise InputError(f"the log weight {name!r} has the shape {logs.shape}, not {shape}")
        return logs

    @property
    def rules(self) -> list[Rule]:
        """The model's rules, and the ceiling as one more."""
        if self.ceiling is None:
            return self.model.rules
        bound = f">= {-self.ceiling}" if self.model.maximizes else f"<= {self.ceiling}"
        within = functions.sum(self.model.costs) <= self.ceiling
        return [*self.model.rules, Rule(within, f"objective {bound}")]

    @cached_property
    def hidden(self) -> set[int]:
        """The numbers of the variables that the projection leaves out."""
        if self.model.projection is None:
            return set()
        drawn = {variable.number for name in self.names for variable in flatten(self.model[name])}
        return set(range(len(self.model.scalars))) - drawn

    @cached_property
    def parameters(self) -> dict[str, slice]:
        """Where each named weight is in the flat vector of parameters."""
        ends = np.cumsum([np.size(logs) for logs in self.model.log_weights.values()]).tolist()
        return dict(zip(self.model.log_weights, map(slice, [0, *ends], ends), strict=False))

    @property
    def parameter_vector(self) -> Floats:
        return np.concatenate([np.zeros(0), *map(np.ravel, self.model.log_weights.values())])


def _codes(model: Model, name: str, batch: Any) -> dict[Variable, int]:
    codes = {variable: int(code) for variable, (code,) in model.columns({name: batch}).items()}
    for variable, code in codes.items():
        variable.checked(code, f"given {variable.name} = {shown(code)}")
    return codes


def _equalities(codes: Mapping[Variable, int]) -> list[Expr]:
    return [bare("eq", [variable, constant(code)]) for variable, code in codes.items()]


def _with_lengths(model: Model, names: list[str]) -> list[str]:
    """A list is told from a longer one by its length, so a projection cannot leave that out."""
    if model.projection is None:
        return names
    for name in names:  # which grows, since a length may be a cell of another dynamic array
        length = model.lengths[name].value if name in model.lengths else constant(0)
        for variable in variables_of(length):
            if variable.name not in names and variable.key not in names:
                if variable is not length:
                    raise InputError(
                        f"the length of {name} depends on {variable}, so project on that too"
                    )
                names.append(variable.name)
    return names


def _projected_name(model: Model, item: Any) -> str:
    if isinstance(item, Expr) and not (isinstance(item, Variable) and model[item.name] is item):
        raise InputError(f"a projection lists variables of the model, and {item} is not one")
    return item.name if isinstance(item, Variable) else item


def _distinct(model: Model, names: Sequence[str]) -> list[str]:
    """The names once each, without the elements of an array that is named whole."""
    named = dict.fromkeys(names)
    return [n for n in named if n in model.variables or model[n].key not in named]
