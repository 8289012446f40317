"""What the user says: rules, preferences, weights and costs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcsp.errors import InputError, shown
from jaxcsp.model import functions
from jaxcsp.model.cells import merged
from jaxcsp.model.domain import as_integer
from jaxcsp.model.encoding import MAX_WIDTH
from jaxcsp.model.expression import Variable, condition, conjunction, flatten, narrow, node, number
from jaxcsp.model.lengths import exists, held, terms
from jaxcsp.model.stages import Staging, logarithm
from jaxcsp.model.statements import Preference, Weight, WeightTable

__all__ = ["MAX_WIDTH", "Model"]


class Model(Staging):
    """Variables, and the rules and weights that define a distribution over their values.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> lo, hi = m.bits("lo", 32), m.bits("hi", 32)
    >>> m.require(lo < hi)
    >>> csp.compile(m).count
    9223372034707292160
    """

    def require(self, rule: Any, name: str | None = None) -> None:
        """Add a hard rule: a condition, or an array or list of them.

        Rules that share a name are reported as one.

        >>> m = Model()
        >>> m.require(m.bits("addr", 64) % 8 == 0, name="aligned")
        >>> m.check({"addr": 12})
        ['aligned']
        """
        self._impose(rule, self._rule_name(name))

    def table(self, columns: Any, rows: Any, allowed: bool = True, name: str | None = None) -> None:
        """Require `columns` to equal one of `rows`, or none of them. `...` matches anything.

        >>> m = Model()
        >>> op, rd = m.enum("op", ["load", "store"]), m.integer("rd", range(32))
        >>> m.table([op, rd], [("load", 0)], allowed=False, name="no load to zero")
        >>> m.check({"op": "load", "rd": 0})
        ['no load to zero']
        """
        self.require(functions.table(columns, rows, allowed), name)

    def prefer(self, rule: Any, level: int = 1, name: str | None = None) -> None:
        """Add a rule that is dropped if it contradicts the hard rules or a stronger preference.

        Level 1 is the strongest, and within a level the later one wins.

        >>> import jaxcsp as csp
        >>> m = Model()
        >>> x = m.integer("x", range(10))
        >>> m.prefer(x == 3)
        >>> csp.compile(m).count
        1
        """
        if as_integer(level, "a preference's level") < 1:
            raise InputError(f"a preference's level counts from 1, so it cannot be {level}")
        self.preferences.append(Preference(self._guarded(rule), self._rule_name(name), level))

    def weight(self, where: Any, weight: float | None = None, name: str | None = None) -> None:
        """Multiply the weight of the solutions where a condition (or each of several) holds.

        The default is 1, or what the name was given before. Named weights can be tuned.

        >>> import jaxcsp as csp
        >>> m = Model()
        >>> hit = m.boolean("hit")
        >>> m.weight(hit, 3.0, name="hits")
        >>> round(csp.compile(m).probability(hit), 6)
        0.75
        """
        conditions = [self._own(condition(item)) for item in flatten(where)]
        name = None if name is None else self._prefix + name
        log_weight = self.log_weights.get(name or "", 0.0)
        if weight is not None:
            what = f"the weight {name!r}" if name else f"the weight of {where}"
            log_weight = logarithm(weight, what)
        if np.ndim(log_weight):
            raise InputError(f"the name {name!r} belongs to a table of weights")
        self._name_weight(name, log_weight)
        for item in conditions:
            guarded = held(item) if self._guard is None else self._guard & held(item)
            self.weights.append(Weight(guarded, log_weight, name))

    def weight_table(self, variables: Any, weights: Any, name: str | None = None) -> None:
        """Weigh every combination of some variables: one axis each, in domain order.

        >>> import jaxcsp as csp
        >>> m = Model()
        >>> a, b = m.boolean("a"), m.boolean("b")
        >>> m.weight_table([a, b], [[3, 1], [1, 3]])
        >>> round(csp.compile(m).probability(a == b), 6)
        0.75
        """
        scope = tuple(self._own(item) for item in flatten(variables))
        what = f"the weight table {name!r}" if name else f"the weight table over {list(scope)}"
        if not all(isinstance(item, Variable) for item in scope):
            raise InputError(f"{what} must be indexed by variables, not by other expressions")
        shape = tuple(item.domain.size for item in scope)
        try:
            table = np.array(weights, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be an array of numbers") from None
        if table.shape != shape:
            raise InputError(f"{what} must have the shape {shape}, not {table.shape}")
        if not (np.isfinite(table) & (table >= 0)).all():
            raise InputError(f"{what} holds a negative, infinite or NaN weight")
        with np.errstate(divide="ignore"):
            logs = np.log(table)
        name = None if name is None else self._prefix + name
        self._name_weight(name, logs)
        guards = [] if self._guard is None else [self._guard]
        if cells := merged(variable.cells for variable in scope):
            guards.append(exists(cells))
        self.weights.append(WeightTable(scope, logs, name, conjunction(guards) if guards else None))

    def _name_weight(self, name: str | None, logs: Any) -> None:
        if name is not None and not np.array_equal(self.log_weights.setdefault(name, logs), logs):
            raise InputError(f"the weight {name!r} is given two different values")

    def cost(self, amount: Any) -> None:
        """Add to the total cost. A solution weighs `sigma ** total`.

        >>> import jaxcsp as csp
        >>> m = Model()
        >>> m.cost(m.integer("x", range(3)))
        >>> (7 * csp.compile(m, sigma=0.5).marginals()["x"]).round(6).tolist()
        [4.0, 2.0, 1.0]
        """
        for item in flatten(amount):
            (expr,) = terms([self._own(number(item))])
            if expr.defined is not None:
                self.require(expr.defined)
            if self._guard is not None:
                expr = narrow(node("mul", [self._guard, expr]), ())
            self.costs.append(expr)

    def minimize(self, objective: Any) -> None:
        """Set an objective for `best` and `gap`. Unlike `cost`, it leaves sampling uniform.

        >>> m = Model()
        >>> m.minimize(m.integer("x", range(3)))
        >>> m.sigma
        1.0
        """
        if self.costs:
            raise InputError("a model has one objective, and this one already has costs")
        self.cost(objective)
        self.sigma = 1.0

    def maximize(self, objective: Any) -> None:
        """Like `minimize`, but larger is better.

        >>> m = Model()
        >>> m.maximize(m.integer("x", range(3)))
        >>> m.maximizes
        True
        """
        self.minimize(-functions.sum(objective))
        self.maximizes = True

    def copy(self) -> "Model":
        """A model over the same variables, which can be added to without changing this one.

        >>> m = Model()
        >>> x = m.boolean("x")
        >>> stricter = m.copy()
        >>> stricter.require(x)
        >>> len(m.rules), len(stricter.rules)
        (0, 1)
        """
        twin = Model()
        for field, value in vars(self).items():
            setattr(twin, field, value.copy() if isinstance(value, list | dict) else value)
        return twin

    def without(self, *names: str) -> "Model":
        """A copy without the rules, preferences and `dist`s of these names.

        The name of a SystemVerilog block stands for all its rules, such as "small (bus.sv:12)".

        >>> import jaxcsp as csp
        >>> m = Model()
        >>> x = m.integer("x", range(10))
        >>> m.require(x % 2 == 0, name="even")
        >>> m.dist(x, {range(4): 1}, name="small")
        >>> csp.compile(m).count, csp.compile(m.without("small")).count
        (2, 5)
        """
        known = dict.fromkeys([r.name for r in self.rules] + [p.name for p in self.preferences])
        known |= dict.fromkeys(stage.name for stage in self.stages if stage.name is not None)
        unwanted = [
            each
            for name in flatten(names)
            for each in ([] if name in list(known) else _in_block(name, known)) or [name]
        ]
        for name in unwanted:
            if not isinstance(name, str) or name not in known:
                listed = shown([each for each in known if not self._is_structural(each)], 200)
                raise InputError(f"the model has no rule named {shown(name)}; it has {listed}")
            if self._is_structural(name):
                raise InputError(f"the rule {name!r} is part of a declaration, and has to stay")
        twin, dropped = self.copy(), set(unwanted)
        twin.rules = [each for each in self.rules if each.name not in dropped]
        twin.preferences = [each for each in self.preferences if each.name not in dropped]
        twin.stages = [each for each in self.stages if each.name not in dropped]
        twin._length_stages = {k: v for k, v in self._length_stages.items() if k[1] not in dropped}
        return twin


def _in_block(block: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if name.startswith(f"{block} (")]
