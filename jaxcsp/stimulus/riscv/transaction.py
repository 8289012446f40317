"""One instruction as a transaction: first its structure is drawn, then its operands."""

from functools import cached_property

import jaxcsp as csp
from jaxcsp.stimulus.riscv import operands
from jaxcsp.stimulus.riscv.corners import OF_REGISTERS, rule_for
from jaxcsp.stimulus.riscv.isa import OFFSET, OPERATIONS, Operation, signed, unsigned
from jaxcsp.stimulus.riscv.machine import Machine
from jaxcsp.stimulus.riscv.template import WINDOW, Template
from jaxcsp.stimulus.sequence import Drawing
from jaxcsp.stimulus.supply import Sample

_ROLES = {"raw_rs1": "rs1", "raw_rs2": "rs2", "war": "rd", "waw": "rd"}
_NEAREST = {d: sorted(range(1, WINDOW + 1), key=lambda e: abs(e - d)) for d in range(1, WINDOW + 1)}
_TRIES = 8
_WORN = range(-4, 5)
"""Comparisons, quotients and links leave these values, and they spread if they are let."""


class Transaction:
    """Draws the next instruction given a machine's state, and executes it."""

    def __init__(self, template: Template, choices: csp.Sampler) -> None:
        self._template, self._choices = template, choices
        self._usable = tuple(sorted(set(template.registers)))
        self._registers = operands.registers(self._usable)
        self._words = operands.values("anything")

    def __call__(self, machine: Machine) -> Drawing:
        if not machine.trace:
            for number in self._usable:
                word = (yield self._words)["a.value"]
                machine.registers[number] = machine.first_registers[number] = word

        choice = yield self._choices
        op, corner, dependency = OPERATIONS[choice["op"]], choice["corner"], choice["dependency"]
        linked = 0 if dependency == "none" else _linked(machine, dependency, choice["distance"])
        role = _ROLES[dependency] if linked else "none"
        alias = corner if corner in OF_REGISTERS else "none"
        drawn = yield self._registers, {"alias": alias, "role": role, "linked": linked}
        rd, rs1, rs2 = drawn["rd"], drawn["rs1"], drawn["rs2"]

        immediate = 0
        if corner == "extreme_immediate":
            immediate = (yield operands.extreme_immediates(op.immediate))["b.value"]
        elif op.immediate is not None:
            immediate = op.immediate[drawn["immediate"] % len(op.immediate)]

        setup = {}
        sources = rs1 * (op.has_rs1 and not op.has_base), rs2 * op.has_rs2
        if rule := rule_for(op.name, corner):
            pair = yield operands.values(rule, op.width, op.immediate)
            for name, number in zip("ab", sources, strict=True):
                if number not in (0, linked):
                    setup[number] = _joined(pair[f"{name}.above"], pair[f"{name}.value"], op.width)
            if op.immediate is not None:
                immediate = pair["b.value"]
        elif choice["fresh"]:
            for number in sources:
                if machine.registers[number] in _WORN and number not in (0, linked):
                    setup[number] = (yield self._words)["a.value"]

        if op.accesses_memory:
            address = yield from self._access(machine, op, choice)
            is_free = corner not in ("extreme_immediate", "rs1_is_rs2")
            if is_free and (base := _pointer(machine, address, rs2)):
                rs1, immediate = base, address - machine.registers[base]
            else:
                setup[rs1] = address - immediate
        elif op.has_base:
            setup[rs1] = (corner == "odd_target") - immediate

        machine.execute(op, (rd, rs1, rs2), immediate, setup, choice["direction"] == "backward")
        return machine, None

    @cached_property
    def _addresses(self) -> csp.Sampler:
        template = self._template
        return operands.addresses(tuple(template.regions), template.line_size, template.sets)

    def _access(self, machine: Machine, op: Operation, choice: Sample) -> Drawing:
        """An address that has contents, and collides with an earlier access if it is asked to."""
        line, size = self._template.line_size, op.width // 8
        given = {"size": size, "misaligned": choice["corner"] == "misaligned"}
        collision = choice["collision"] if machine.accesses else "none"
        earlier = 0 if collision == "none" else machine.accesses[-choice["distance"] :][0].address
        if collision == "same_address":
            return earlier - earlier % size
        if collision == "same_set":
            given["set"] = earlier // line % self._template.sets
        # It should be another line of the set, but small regions may have none.
        for _ in range(_TRIES):
            drawn = yield self._addresses, given
            if collision != "same_set" or drawn["address"] // line != earlier // line:
                break
        address = drawn["address"]
        if collision == "same_line":
            address = earlier - earlier % line + address % line
        machine.fill(address, drawn["contents"])
        if address % 8 + size > 8:
            machine.fill(address + 8, (yield self._words)["a.value"])
        return address


def _pointer(machine: Machine, address: int, excepted: int) -> int:
    """The base register of a recent access, if what it holds now is within reach; or else 0."""
    for earlier in machine.accesses[-WINDOW:]:
        if address - machine.registers[earlier.rs1] in OFFSET and earlier.rs1 != excepted:
            return earlier.rs1
    return 0


def _linked(machine: Machine, dependency: str, distance: int) -> int:
    """The register that gives a dependency, from as near the distance as there is one; or 0."""
    for back in _NEAREST[distance]:
        if (at := len(machine.trace) - back) < 0:
            continue
        earlier = machine.trace[at]
        if dependency == "war":
            for number in (earlier.rs1, earlier.rs2)[:: 1 if at % 2 else -1]:
                if number and machine.reader[number] == at and machine.writer[number] < at:
                    return number
        elif earlier.rd and machine.writer[earlier.rd] == at:
            return earlier.rd
    return 0


def _joined(above: int, value: int, width: int) -> int:
    return signed(above << width | unsigned(value, width))
