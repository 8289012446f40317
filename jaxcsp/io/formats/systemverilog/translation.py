"""From a bound class to a model.

The model's arrays need a shape before their cells can be constrained. So a class is read more than
once: each reading leaves out what needs unknown shapes, and what it does have gives more of them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jaxcsp._util.recursion import deep_recursion
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.systemverilog.constraints import Constraint, Constraints
from jaxcsp.io.formats.systemverilog.construction import Construction
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.evaluation.calls import method
from jaxcsp.io.formats.systemverilog.evaluation.values import MOST_CELLS
from jaxcsp.io.formats.systemverilog.members import Sized
from jaxcsp.io.formats.systemverilog.ordering import Ordering
from jaxcsp.io.formats.systemverilog.procedures import BoundAgain
from jaxcsp.io.formats.systemverilog.sizes import Sizes, kept_at_defaults
from jaxcsp.io.formats.systemverilog.variables import Findings, ReadAgain
from jaxcsp.model import Model
from jaxcsp.model.expression import variables_of
from jaxcsp.model.statements import Preference
from jaxcsp.words.components import components


@deep_recursion()
def translate(design: Design, state: Mapping[str, Any]) -> Model:
    """`state` has values for members, in place of those that construction gives them."""
    reading = _last_reading(design, state)
    Ordering(reading).impose()
    for this, _ in reading.objects:
        function = method(this.type, "post_randomize")
        if function is not None and not design.is_stand_in(function):
            reading.notices.append((function, "post_randomize is not run on the samples"))
    for where, remark in reading.notices:
        design.notice(where, remark)
    for name in state:
        # A member that no constraint reads is no variable.
        if name not in reading.taken:
            reading.model[name]  # Its error says what the name may have meant.
    return reading.model


def _last_reading(design: Design, state: Mapping[str, Any]) -> Constraints:
    heap, findings = None, Findings()
    while True:
        try:
            heap = heap or Construction(design, state)
            reading = Constraints(heap, findings, state)
            preferences = _impose(reading)
            _find_shapes(reading)
            _settle_soft_dists(reading, preferences)
            return reading
        except ReadAgain:
            pass
        except BoundAgain:
            heap, findings = None, Findings()


def _impose(reading: Constraints) -> dict[Preference, Constraint]:
    preferences = {}
    for each in reading.constraints:
        test = bv.either(*map(bv.negate, each.guard), each.condition)
        if test is True:
            continue
        if each.is_soft and each.name not in reading.findings.firm:
            reading.model.prefer(bv.expression(test), name=each.name)
            preferences[reading.model.preferences[-1]] = each
        else:
            reading.model.require(bv.expression(test), name=each.name)
    return preferences


def _settle_soft_dists(reading: Constraints, preferences: dict[Preference, Constraint]) -> None:
    """One that gives way must not draw its variable early, so it loses its stage."""
    dists = {own: each for own, each in preferences.items() if each.stage is not None}
    for part in components(reading.model) if dists else ():
        if dists.keys().isdisjoint(part.preferences):
            continue
        kept = kept_at_defaults(part)
        if dropped := [dists[own] for own in part.preferences if own in dists and not kept[own]]:
            # With other state it might be kept, and then its weights would be missed.
            reason = f"whether {dropped[0].name} gives way depends on it"
            codes = {x.name: reading.model.states[x] for x in part.states if x.lo < x.hi}
            if held := {name: (k, k, reason) for name, k in codes.items() if k is not None}:
                reading.findings.ranges |= held
                raise ReadAgain
            reading.constraints = [
                replace(each, stage=None) if each in dropped else each
                for each in reading.constraints
            ]


def _find_shapes(reading: Constraints) -> None:
    """Returns if all are known, or if what has been read has no solution as it is."""
    findings = reading.findings
    if not (waiting := [each for each in reading.sized if each.array.cells is None]):
        return
    tests = (bv.expression(each.condition) for each in reading.constraints)
    constrained = set(variables_of(*tests))
    # The size of an array that no constraint mentions stays as it is (18.4).
    unmentioned = [each for each in waiting if each.size not in constrained]
    # If that is 0, then constraints on its cells, or a class with nothing else, want a bound.
    is_alone = len(reading.model.scalars) == len(reading.model.states) + len(waiting)
    unmentioned = [
        each
        for each in unmentioned
        if each.current or not (is_alone or each.size in reading.awaited)
    ]
    sizes, before = Sizes(reading.model), len(findings.shapes)
    for each in waiting:
        if each not in unmentioned and (bound := sizes.bound(each.size)) is not None:
            if bound.most < 0 and not bound.ranges:
                return
            findings.shapes[each.name] = max(bound.most, 0)
            findings.firm.update(rule.name for rule in bound.firm)
            reason = f"the size of {each.name} depends on it"
            findings.ranges |= {x.name: (*ends, reason) for x, ends in bound.ranges.items()}
    if len(findings.shapes) == before:
        if not unmentioned:
            problem = f"the size of {waiting[0].name} has no bound of at most {MOST_CELLS:,}"
            raise reading.design.error(waiting[0].member, _asking(problem, waiting[0]))
        findings.shapes |= dict.fromkeys(each.name for each in unmentioned)
        for each in (each for each in unmentioned if not each.current):
            problem = f"{each.name} stays empty, since its size has no bound"
            reading.design.notice(each.member, _asking(problem, each))
    raise ReadAgain


def _asking(problem: str, array: Sized) -> str:
    rule = f"{array.name}.size() <= 64"
    return f"{problem}. Add one, such as `{rule};`, to the class, or pass it as --with '{rule}'"
