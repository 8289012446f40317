"""Constraints with their names and literals left open, and what has been compiled of them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

from jaxcsp.budget import Meter, optional, shares
from jaxcsp.budget.trace import Declined
from jaxcsp.io.formats.smtlib.script import Script
from jaxcsp.io.formats.smtlib.signs import signed_symbols
from jaxcsp.io.formats.smtlib.syntax import Tree, forms
from jaxcsp.io.formats.smtlib.values import Sort
from jaxcsp.lowering import Problem
from jaxcsp.model import Model, Variable
from jaxcsp.simulator.compiling import CallTask, Compiler, History
from jaxcsp.simulator.drawers import ByProgram, Drawer, RandomBits, StageLost, Stated, Watched
from jaxcsp.simulator.layouts import Groups, Kind, Layout, Literals, changing
from jaxcsp.strategy.deciding import explained, is_satisfiable
from jaxcsp.words.components import components

FEW_VERDICTS = 4
"""So many times, a part that nobody has drawn from is decided without compiling it."""
REMEMBERED = 1 << 12
RECENT = 64
"""The calls by which a literal is judged to have few values: under a quarter as many."""
TRIES_PER_USED = 8
"""For each value that a `randc` variable has had. If one is left, this misses 1 time in 3,000."""

Used = tuple[frozenset[int], ...]


class Outline(NamedTuple):
    """What the parts that share a template have in common."""

    functions: str
    rules: tuple[str, ...]
    sorts: tuple[Sort, ...]
    kinds: tuple[Kind, ...]


class Request(NamedTuple):
    """Two stages. Whatever is in neither only has to have some value."""

    cyclic: tuple[str, ...]
    asked: tuple[str, ...]

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.cyclic + self.asked


@dataclass(eq=False)
class Template:
    outline: Outline
    about: str
    """The variables of the first part that had it, for messages."""
    compiler: Compiler

    def __post_init__(self) -> None:
        self._samplers: dict[Request, Sampler] = {}
        self._verdicts: dict[Literals, bool] = {}
        self.core = lru_cache(REMEMBERED)(self._core)

    @cached_property
    def _rules(self) -> list[Tree]:
        return next(forms(f"({' '.join(self.outline.rules)})"))

    @cached_property
    def _signed(self) -> set[str]:
        return signed_symbols(self._rules)

    def stated(
        self,
        request: Request,
        literals: Literals,
        used: Used = (),
        groups: Groups = (),
        labels: Sequence[str] = (),
    ) -> Stated:
        """The model with these literals, of which the groups are state."""
        script, outline = Script(model := Model(), is_lenient=True), self.outline
        for form in forms(outline.functions):
            script.run(form)
        for at, sort in enumerate(outline.sorts):
            script.declare(f"${at}", sort, signed=f"${at}" in self._signed)
        for at, (digits, (base, width)) in enumerate(zip(literals, outline.kinds, strict=True)):
            script.bind(f"?{at}", int(digits, base), width)
        inputs = []
        for first, *others in groups:
            name, (base, width) = f"?{first}", outline.kinds[first]
            del script.symbols[name]
            script.declare(name, Sort(width), signed=name in self._signed)
            script.symbols |= {f"?{at}": script.symbols[name] for at in others}
            sign = -(variable := script.variable(name)).lo
            model.state(variable, (int(literals[first], base) ^ sign) - sign)
            inputs.append((first, base, sign))
        outputs = [script.variable(term) for term in next(forms(f"({' '.join(request.outputs)})"))]
        for at, rule in enumerate(self._rules):
            script.require(rule, (labels[at] if labels else "") or f"constraint {at + 1}")
        script.finish()
        for variable, values in zip(outputs, used, strict=False):
            sign = -variable.lo
            model.require(~variable.inside([(x ^ sign) - sign for x in values]), "randc")
        _stage(model, outputs[: len(request.cyclic)], outputs[len(request.cyclic) :])
        return Stated(model, inputs, outputs)

    def sampler(self, request: Request) -> "Sampler":
        if request not in self._samplers:
            self._samplers[request] = Sampler(self, request)
        return self._samplers[request]

    def is_satisfiable(self, bits: RandomBits, literals: Literals) -> bool:
        verdicts = self._verdicts
        if literals not in verdicts:
            if len(verdicts) >= REMEMBERED:
                verdicts.clear()
            verdicts[literals] = self._decided(bits, literals)
        return verdicts[literals]

    def _decided(self, bits: RandomBits, literals: Literals) -> bool:
        if not self._samplers and len(self._verdicts) < FEW_VERDICTS:
            # Which stages there are is only known once values are asked for.
            model = self.stated(Request((), ()), literals).model
            meter = Meter(self.compiler.budget.share(shares.CALL_VERDICT))
            with optional("deciding without compiling", meter):
                return all(is_satisfiable(each, meter) for each in components(model))
        sampler = next(iter(self._samplers.values()), None) or self.sampler(self._likely_request)
        return sampler.draw(bits, literals) is not None

    @property
    def _likely_request(self) -> Request:
        sorts = self.outline.sorts
        names = (
            () if any(sort.indices for sort in sorts) else (f"${at}" for at in range(len(sorts)))
        )
        return Request((), tuple(sorted(names)))

    def _core(self, literals: Literals, labels: tuple[str, ...]) -> list[str]:
        model, core = self.stated(Request((), ()), literals, labels=labels).model, labels
        with optional("a minimal core"):
            core = tuple(explained(Problem.of(model, self.compiler.budget)).core)
        return [label for label in dict.fromkeys(labels) if label and label in core]


def _stage(model: Model, *stages: list[Variable]) -> None:
    left = len(model.scalars) - len(model.states)
    for stage in stages:
        left -= len(stage)
        if stage and left:
            model.solve_first(*stage)


class Sampler:
    """Draws what one request asks of a template, with whatever literals a call has.

    The first call is compiled as it stands. After that, literals that have changed are state.
    """

    def __init__(self, template: Template, request: Request, used: Used = ()) -> None:
        self._template, self.request, self._used = template, request, used
        self._layouts: dict[Groups, tuple[Layout, dict[Literals, Drawer]]] = {}
        self._compiled: deque[Literals] = deque(maxlen=RECENT)
        self._recent: deque[Literals] = deque(maxlen=RECENT)
        self._cycles: dict[Used, Sampler] = {}
        self._history = History()

    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        """The request's outputs, or None if there is no solution."""
        if not self._recent or self._recent[-1] != literals:
            self._recent.append(literals)
        while True:
            for layout, drawers in self._layouts.values():
                if (drawer := drawers.get(layout.constants(literals))) and layout.fits(literals):
                    break
            else:
                layout, drawer = self._compile(literals)
            try:
                return drawer.draw(bits, literals)
            except Declined as reason:
                if isinstance(reason, StageLost):
                    self._template.compiler.own_up(self._template.about, str(reason))
                self._retire(layout, literals)

    def _retire(self, layout: Layout, literals: Literals) -> None:
        if layout.groups:
            self._history.refused.add(layout.groups)
            del self._layouts[layout.groups]
        else:
            self._history.has_starved = True
            del self._layouts[()][1][literals]

    def _often_changing(self) -> Groups | None:
        if len(self._recent) < RECENT // 4:
            return None
        return changing(self._recent, self._template.outline.kinds, len(self._recent) // 4 + 1)

    def _has_an_alternative(self, groups: Groups) -> bool:
        other = self._often_changing()
        return other is not None and len(other) < len(groups) and other not in self._history.refused

    def _compile(self, literals: Literals) -> tuple[Layout, Drawer]:
        template = self._template
        self._compiled.append(literals)
        task = CallTask(
            cache(partial(template.stated, self.request, literals, self._used)),
            changing([*self._compiled, *self._recent], template.outline.kinds),
            self._often_changing() or (),
            self._history,
        )
        groups, drawer = template.compiler.drawer(task, template.about)
        if groups and isinstance(drawer, ByProgram):
            drawer = Watched(drawer, partial(self._has_an_alternative, groups))
        layout, drawers = self._layouts.setdefault(groups, (Layout(groups, len(literals)), {}))
        if len(drawers) >= REMEMBERED:
            drawers.clear()
        drawers[layout.constants(literals)] = drawer
        return layout, drawer

    def draw_unused(self, bits: RandomBits, literals: Literals, used: Used) -> list[int] | None:
        """A sample in which each `randc` variable avoids the values that it has had."""
        if used not in self._cycles:
            for _ in range(TRIES_PER_USED * (1 + sum(map(len, used)))):
                drawn = self.draw(bits, literals)
                if drawn is None or not any(map(frozenset.__contains__, used, drawn)):
                    return drawn
            if len(self._cycles) >= RECENT:
                self._cycles.clear()
            self._cycles[used] = Sampler(self._template, self.request, used)
        return self._cycles[used].draw(bits, literals)
