"""Where variables live, and what is known on the path that is being followed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyslang.ast import VariableLifetime

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.evaluation.values import (
    Instance,
    Unpacked,
    Unsupported,
    Value,
    Vector,
    default,
    merged,
)
from jaxcsp.model import Expr
from jaxcsp.model.cells import least_values

ON = Vector(1, 1)


class Slot(NamedTuple):
    owner: "Instance | Frame | None"
    """None for a static variable."""
    symbol: Any
    is_mode: bool = False
    """For the `rand_mode` or `constraint_mode` of a member, or the index of an iterator."""


Store = dict[Slot, Value]
Exit = tuple[Truth, Store]
"""A way out of a loop or a function: when it is taken, and the variables at that point."""


@dataclass(eq=False)
class Frame:
    """One call of a function, or the constraints of one object."""

    this: Instance | None
    depth: int = 0
    function: Any = None
    returns: list[Exit] = field(default_factory=list)
    breaks: list[Exit] = field(default_factory=list)
    continues: list[Exit] = field(default_factory=list)


class Memory(ABC):
    def __init__(self, design: Design) -> None:
        self.design = design
        self.store: Store = {}
        self.statics: Store = {}
        """The first value of each static variable that has been used."""
        self.frame = Frame(None)
        self.path: Truth = True
        """When the current statement is reached, from the start of its function."""
        self._needs: list[Truth] = []
        self._least: dict[Expr, int] = {}

    @abstractmethod
    def evaluate(self, node: Any) -> Value: ...

    def number(self, value: Integer, what: str) -> int:
        """A value that has to be known while the class is read."""
        if isinstance(value, Expr):
            raise Unsupported(f"{what} is not known before the simulation runs")
        return int(value)

    def slot(self, symbol: Any, this: Value) -> Slot:
        """Where a name refers to, if it is a member of `this` or no member at all."""
        if symbol.kind.name != "ClassProperty":
            local = Slot(self.frame, symbol)
            return local if local in self.store else Slot(None, symbol)
        if symbol.lifetime == VariableLifetime.Static:
            return Slot(None, symbol)
        if not isinstance(this, Instance):
            raise Unsupported(f"the object that {symbol.name} belongs to is not known")
        return Slot(this, symbol)

    def stored(self, slot: Slot) -> Value:
        if slot in self.store:
            return self.store[slot]
        if slot.is_mode:
            return ON
        if slot not in self.statics:
            self.statics[slot] = default(slot.symbol.type)  # An initializer may read itself.
            self.statics[slot] = self.initial(slot.symbol, None)
        return self.statics[slot]

    def initial(self, symbol: Any, this: Instance | None) -> Value:
        if getattr(symbol, "initializer", None) is None:
            return default(symbol.type)
        with self.entering(Frame(this, self.frame.depth + 1)):
            return self.evaluate(symbol.initializer)

    def read(self, slot: Slot) -> Value:
        return self.stored(slot)

    def write(self, slot: Slot, value: Value) -> None:
        self.store[slot] = value

    def joined(self, test: Truth, yes: Store, no: Store) -> Store:
        """The variables after two paths meet."""
        result = {**yes, **no}
        for slot in result:
            if slot in yes and slot in no:
                if yes[slot] is not no[slot]:
                    result[slot] = merged(test, yes[slot], no[slot])
            elif slot.is_mode or slot.owner is None:
                before = ON if slot.is_mode else self.statics.get(slot, default(slot.symbol.type))
                result[slot] = merged(test, yes.get(slot, before), no.get(slot, before))
        return result

    @contextmanager
    def entering(self, frame: Frame) -> Iterator[None]:
        outer, path = self.frame, self.path
        self.frame, self.path = frame, True
        try:
            with self.needs() as needs:
                yield
        finally:
            self.frame, self.path = outer, path
        self.need(bv.both(*needs))

    @contextmanager
    def assuming(self, test: Truth) -> Iterator[None]:
        """Within a guard such as `i < q.size()`, that cell need not be shown to exist."""
        outer = self._least
        if isinstance(test, Expr):
            found = least_values(test).items()
            self._least = outer | {x: k for x, k in found if k > outer.get(x, 0)}
        try:
            yield
        finally:
            self._least = outer

    @contextmanager
    def only_if(self, test: Truth) -> Iterator[None]:
        """For an operand that may not be evaluated: what it assigns is then undone."""
        before = dict(self.store) if isinstance(test, Expr) and self.frame.depth else None
        with self.assuming(test):
            yield
        if before is not None:
            self.store = self.joined(test, self.store, before)

    def has(self, array: Unpacked, position: Integer) -> Truth:
        if array.length is not None and bv.within(position, self._least.get(array.length, 0)):
            return True
        return bv.both(bv.at_most(0, position), bv.less(position, array.size))

    def need(self, test: Truth) -> None:
        """Note that what is being evaluated is an error, such as a bad index, unless this holds."""
        if test is not True:
            self._needs.append(bv.implies(self.path, test))

    @contextmanager
    def needs(self) -> Iterator[list[Truth]]:
        """Collect what the block needs. The caller passes on as much of that as applies."""
        outer, self._needs = self._needs, []
        try:
            yield self._needs
        finally:
            self._needs = outer
