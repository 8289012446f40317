"""What a model holds, and what that says of an assignment. No lowering is involved."""

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Bools, Floats, Ints, exact_array
from jaxcsp._util.display import MOST_ROWS, html_table
from jaxcsp.errors import InputError, shown
from jaxcsp.model import functions
from jaxcsp.model.array import Array
from jaxcsp.model.evaluate import encode, evaluate
from jaxcsp.model.expression import Expr, Variable, flatten
from jaxcsp.model.lengths import Length
from jaxcsp.model.lists import filled_out, misfits
from jaxcsp.model.statements import Preference, Rule, Stage, Weight, WeightTable


class Definition:
    """The variables and statements that `Model` collects."""

    def __init__(self) -> None:
        self.variables: dict[str, Variable | Array] = {}
        self.scalars: list[Variable] = []
        self.rules: list[Rule] = []
        self.preferences: list[Preference] = []
        self.weights: list[Weight | WeightTable] = []
        self.costs: list[Expr] = []
        self.stages: list[Stage] = []
        self.states: dict[Variable, int | None] = {}
        """The variables that the caller sets, each with the code of its default if it has one."""
        self.lengths: dict[str, Length] = {}
        """The length of each dynamic array."""
        self.log_weights: dict[str, Any] = {}
        """The starting value of each named weight: a float, or an array for a table."""
        self.projection: list[str] | None = None
        """Names to count and sample over, unless `project=` says otherwise."""
        self.sigma = 0.5
        """The base of the costs, unless `sigma=` says otherwise."""
        self.maximizes = False
        """Whether the objective is minus the total cost."""
        self.own_indices: dict[str, list[Sequence[int | str]]] = {}
        """For an array from a file that does not count from 0: its indices along each axis."""
        self._named: dict[str, Variable] = {}

    def __getitem__(self, name: str) -> Any:
        """The variable or array of this name; or one element, as in `m["q[3]"]`."""
        found = self.variables.get(name, self._named.get(name))
        if found is not None:
            return found
        if isinstance(name, Variable):
            raise InputError(f"a variable goes by its name here: write {name.name!r}")
        hint = "; an element is written as in q[0][1]" * ("," in str(name) or "[" in str(name))
        raise InputError(f"the model has no variable named {shown(name)}{hint}")

    def __contains__(self, name: str) -> bool:
        return name in self.variables or name in self._named

    @property
    def has_cycles(self) -> bool:
        """Whether a variable that is drawn has to cycle."""
        return any(each.cycles and each.values[0] not in self.states for each in self.stages)

    def check(self, assignment: Mapping[str, Any]) -> list[str]:
        """The names of the hard rules that one assignment breaks.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> a, b = m.integer("a", range(10)), m.integer("b", range(10))
        >>> m.require(a < b, name="ordered")
        >>> m.require(a + b == 9, name="total")
        >>> m.check({"a": 2, "b": 7}), m.check({"a": 6, "b": 3})
        ([], ['ordered'])
        """
        return list(self.violations({name: [value] for name, value in assignment.items()}))

    def violations(self, samples: Mapping[str, Any]) -> dict[str, Bools]:
        """For each hard rule that some of a batch of samples break, which of them do.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.integer("x", range(10)) > 5, name="large")
        >>> m.violations({"x": [7, 2]})
        {'large': array([False,  True])}
        """
        batches, sizes = filled_out(self, samples)
        columns = self._columns(batches)
        size = max(map(len, columns.values()), default=1)
        broken = {}
        for variable in self.scalars:
            if variable not in columns:
                raise InputError(f"there is no value for {variable.name}")
            if not (inside := variable.domain.holds(columns[variable])).all():
                broken[f"domain of {variable.name}"] = ~inside
        broken |= {f"length of {k}": bad for k, bad in misfits(self, sizes, columns).items()}
        verdicts = evaluate((rule.condition for rule in self.rules), columns)
        for rule, holds in zip(self.rules, verdicts, strict=True):
            broken[rule.name] = broken.get(rule.name, np.zeros(size, bool)) | (holds == 0)
        return {name: which for name, which in broken.items() if which.any()}

    def total_cost(self, samples: Mapping[str, Any]) -> Ints:
        """The exact total cost of each of a batch of samples.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.cost(3 * m.integer("x", range(10)))
        >>> m.total_cost({"x": [7, 2]}).tolist()
        [21, 6]
        """
        columns = self._columns(filled_out(self, samples)[0])
        (total,) = evaluate([functions.sum(self.costs)], columns)
        return np.broadcast_to(total, max(map(len, columns.values()), default=1))

    def log_weight(self, samples: Mapping[str, Any]) -> Floats:
        """The log weight of each of a batch of samples: -inf for one that breaks a hard rule.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.weight(m.boolean("hit"), math.e)
        >>> m.log_weight({"hit": [True, False]}).tolist()
        [1.0, 0.0]
        """
        columns = self._columns(filled_out(self, samples)[0])
        logs = self.total_cost(samples).astype(np.float64) * math.log(self.sigma)
        for weight in self.weights:
            if isinstance(weight, Weight):
                where, own = (
                    weight.condition,
                    self.log_weights.get(weight.name or "", weight.log_weight),
                )
            else:
                table = self.log_weights.get(weight.name or "", weight.log_weights)
                places = (
                    np.searchsorted(v.domain.values, exact_array(columns[v]))
                    for v in weight.variables
                )
                where = functions.all() if weight.guard is None else weight.guard
                own = table[
                    tuple(np.minimum(at, n - 1) for at, n in zip(places, table.shape, strict=True))
                ]
            logs += np.where(next(evaluate([where], columns)) != 0, own, 0.0)
        for broken in self.violations(samples).values():
            logs[broken] = -np.inf
        return logs

    def columns(self, samples: Mapping[str, Any]) -> dict[Variable, Ints]:
        """Batches of the user's values, as one array of integers for each scalar variable."""
        columns = self._columns(filled_out(self, samples)[0], defaults=False)
        return {variable: exact_array(column) for variable, column in columns.items()}

    def _columns(self, samples: Mapping[str, Any], defaults: bool = True) -> dict[Variable, Ints]:
        """The columns in whatever integer types they came in, with state at its defaults."""
        columns = {}
        for name, batch in samples.items():
            declared = self[name]
            shape = declared.shape if isinstance(declared, Array) else ()
            values = np.asarray(batch, None if hasattr(batch, "dtype") else object)
            if values.ndim == 0 or values.shape[1:] != shape:
                raise InputError(f"a value of {name} has the shape {shape}, not {values.shape[1:]}")
            # Each column is read several times, and that is quickest in one piece.
            table = np.ascontiguousarray(values.reshape(len(values), math.prod(shape)).T)
            for variable, column in zip(flatten(declared), table, strict=True):
                columns[variable] = encode(variable, column)
        sizes = {len(column) for column in columns.values()}
        if len(sizes) > 1:
            raise InputError("the variables have different numbers of samples")
        for variable, code in self.states.items() if defaults else ():
            if code is not None and variable not in columns:
                columns[variable] = exact_array([code]).repeat(max(sizes, default=1))
        return columns

    def __repr__(self) -> str:
        kinds = ("scalars", "rules", "preferences", "weights", "costs", "stages")
        counts = {kind.replace("scalars", "variables"): len(getattr(self, kind)) for kind in kinds}
        parts = (f"{n} {kind[: -1 if n == 1 else None]}" for kind, n in counts.items() if n)
        return f"<Model: {', '.join(parts) or 'empty'}>"

    def _repr_html_(self) -> str:
        rows = []
        for name, declared in islice(self.variables.items(), MOST_ROWS):
            kinds = dict.fromkeys(_values_text(variable) for variable in flatten(declared))
            rows.append((name, getattr(declared, "shape", ""), "; ".join(islice(kinds, 3))))
        more = len(self.variables) - len(rows)
        return html_table(repr(self)[1:-1], ["name", "shape", "values"], rows, more)


def _values_text(variable: Variable) -> str:
    if variable.labels is not None:
        return shown(list(variable.labels), 100)[1:].removesuffix("]")
    if variable.width:
        return f"{variable.width} bits" + ", signed" * (variable.lo < 0)
    return "False, True" if variable.is_condition else str(variable.domain)
