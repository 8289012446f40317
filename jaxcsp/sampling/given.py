"""Values that the user fixes when sampling: the same for all samples, or one for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Ints, exact_array
from jaxcsp.errors import InputError, shown
from jaxcsp.lowering import Problem
from jaxcsp.model import Variable
from jaxcsp.model.expression import flatten
from jaxcsp.model.lists import padded


def variables_named(problem: Problem, names: Any) -> list[Variable]:
    """The scalar variables under some names, all of which must be drawn."""
    variables = [variable for name in names for variable in flatten(problem.model[name])]
    for variable in variables:
        if variable.number in problem.hidden:
            raise InputError(
                f"{variable.name} is outside the projection; fix it with csp.compile(m, given=...)"
            )
    if len({variable.number for variable in variables}) < len(variables):
        raise InputError(f"a variable is given twice in {shown(list(names))}")
    return variables


@dataclass(frozen=True, eq=False)
class Given:
    """`columns` has one entry a variable if all samples share their values, else one a sample."""

    problem: Problem
    batches: dict[str, Any]
    columns: dict[Variable, Ints]
    is_batch: bool

    @staticmethod
    def of(problem: Problem, values: Mapping[str, Any], n: int | None = None) -> "Given":
        if not isinstance(values, Mapping):
            raise InputError(f"expected a mapping from names to values, not {shown(values)}")
        values = padded(problem.model, values)
        variables_named(problem, values)
        batches, lengths = {}, set()
        for name, value in values.items():
            array = np.asarray(value, None if hasattr(value, "dtype") else object)
            shape = getattr(problem.model[name], "shape", ())
            if array.shape == shape:
                array = array[None]
            elif array.shape[1:] == shape and n in (None, len(array)):
                lengths.add(len(array))
            else:
                each = f", or {(n, *shape)} for one a sample" if n is not None else ""
                raise InputError(f"{name} needs a value of shape {shape}{each}, not {array.shape}")
            batches[name] = array
        if len(lengths) > 1:
            raise InputError(f"the values come in batches of different lengths, {sorted(lengths)}")
        count = max(lengths, default=1)
        batches = {k: np.broadcast_to(v, (count, *v.shape[1:])) for k, v in batches.items()}
        return Given(problem, batches, problem.model.columns(batches), bool(lengths))

    @property
    def state(self) -> dict[Variable, int]:
        """The values of state variables, for a contraction, which takes one for all samples."""
        own = {x: each for x, each in self.columns.items() if x in self.problem.model.states}
        for variable, values in own.items():
            if (values != values[0]).any():
                raise InputError(f"here the state {variable.name} takes one value for all samples")
            variable.checked(int(values[0]), f"given {variable.name} = {shown(int(values[0]))}")
        return {variable: int(values[0]) for variable, values in own.items()}

    def without_state(self) -> dict[str, Any]:
        """The other values, as they were given."""
        model = self.problem.model
        names = (
            name
            for name in self.batches
            if not all(x in model.states for x in flatten(model[name]))
        )
        return {
            name: self.batches[name] if self.is_batch else self.batches[name][0] for name in names
        }

    @property
    def with_defaults(self) -> dict[Variable, Ints]:
        """The columns, and one for each state variable that has none."""
        missing = [x for x in self.problem.model.states if x not in self.columns]
        return {x: exact_array([self.problem.default(x)]) for x in missing} | self.columns

    def row(self, index: int) -> dict[str, Any]:
        """The values for one sample."""
        return {name: batch[index : index + 1].tolist()[0] for name, batch in self.batches.items()}
