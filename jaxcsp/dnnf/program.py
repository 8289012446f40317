"""A d-DNNF in the forms that kernels take: instructions to draw by, and tiles to weigh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, padded, padded_size
from jaxcsp.aomdd import circuit as tiling
from jaxcsp.dnnf.weighted import Dnnf
from jaxcsp.lowering.codec import FULL, Codec
from jaxcsp.model.circuit import ONE, ZERO, Circuit
from jaxcsp_kernels.conditional import Literals, Odds
from jaxcsp_kernels.stack import Program

EVEN = 1e-10
"""Log chances that are this close give a fair bit, within the 32 bits of a draw."""


class Wired(NamedTuple):
    """A circuit with a log weight on each branch, whose first leaves are ZERO and ONE."""

    circuit: Circuit
    constants: Floats

    def tiled(self, batch: float = 1) -> tuple[tuple[Ints, Floats, Ints], Ints]:
        """The kernels' form, in which leaf 0 is ONE; and the number that each value has there."""
        circuit = self.circuit
        leaves, operands = padded_size(circuit.leaves - 1, 64), circuit.operands
        number = np.r_[0, : circuit.leaves - 1, leaves : leaves + circuit.gates]
        is_zero = (operands[::2] == ZERO) | (operands[1::2] == ZERO)
        constants = np.where(is_zero, -np.inf, self.constants)
        wires, amounts, new = tiling.tiles(
            leaves, circuit.heights, number[operands], constants, batch
        )
        return (wires, amounts, np.int32(new[number[circuit.root]])), new[number]  # type: ignore[return-value]


def wired(
    circuit: Circuit, leaves: int, factors: Sequence[Ints], logs: Floats, constants: Floats
) -> Wired:
    """The circuit with a product in the place of each leaf: of a constant, and of new leaves."""
    old, rows = circuit.leaves, [*factors] or [np.full(circuit.leaves, ONE)]
    before, operands = np.full(old, ONE), []
    for row, own in enumerate(rows):
        operands.append(np.stack([before, own, 0 * own, 0 * own]))
        before = leaves + row * old + np.arange(old)
    extra = len(rows) * old
    above = circuit.with_leaves(leaves + extra, np.append(ZERO, before[1:]))
    starts = np.r_[0:extra:old, extra + (circuit.starts if circuit.gates else np.zeros(1, int))]
    amounts = np.stack([padded(logs, extra), np.full(extra, -np.inf)])
    whole = Circuit(leaves, np.hstack([*operands, above.operands]), starts, above.root)
    return Wired(whole, np.hstack([amounts, constants]))


def on_records(dnnf: Dnnf, chances: Floats, codec: Codec) -> tuple[Wired, Literals]:
    """The circuit with its chances, on leaves that each set some bits of one word."""
    listed = [(0, 0, 0), (0, 0, 0)]
    factors: list[Ints] = []
    for leaf, (variable, value) in enumerate(
        zip(dnnf.variables.tolist(), dnnf.values, strict=True)
    ):
        for row, patch in enumerate(codec.patches.get(variable, ())):
            if row == len(factors):
                factors.append(np.full(dnnf.circuit.leaves, ONE))
            factors[row][leaf] = len(listed)
            listed.append((patch.word, patch.mask, patch.patterns[value]))
    whole = wired(dnnf.circuit, len(listed), factors, np.zeros(0), chances)
    return whole, Literals(*np.array(listed, np.uint32).T)


def odds_of(chances: Floats) -> Odds:
    """For each value. A branch that is impossible is never taken."""
    shares = np.rint(np.exp(chances) * FULL)
    second = np.where(shares[0] < shares[1], FULL - shares[0], shares[1])
    return Odds(np.full((len(second), 1), FULL, np.uint32), second.astype(np.uint32)[:, None])


def instructions(whole: Wired, literals: Literals) -> Program:
    """The kernel's program, for odds that are listed by value."""
    machine = _Machine(whole, literals)
    for level, operands in whole.circuit.levels():
        machine.add(level, operands)
    return machine.program()


class _Machine:
    """An instruction for each value that needs one. Instruction 0 is that of ZERO.

    A value is a *cube* if all that it does is to set some bits of one word, and others at random.
    Its parent does that in passing, so values that are false or free cost few steps or none.
    """

    def __init__(self, whole: Wired, literals: Literals) -> None:
        self.circuit, self.chances = whole
        size, leaves = self.circuit.size, self.circuit.leaves
        self.branches = np.zeros((5, size, 2), np.uint32)
        self.branches[0, :leaves] = np.where(literals.patterns, literals.words, 0)[:, None]
        self.branches[1, :leaves] = literals.patterns[:, None]
        self.is_cube = np.arange(size) < leaves
        self.entry = np.arange(size) * (self.branches[1, :, 0] > 0)
        """The instruction that does each value's work; 0 if there is none to do."""
        self.longest = (self.entry > 0).astype(np.int64)
        self.depth = np.zeros(size, np.int64)

    def add(self, level: slice, operands: Ints) -> None:
        leaves = self.circuit.leaves
        chances = self.chances[:, level.start - leaves : level.stop - leaves]
        is_open = chances > -np.inf
        # A gate that has only one way gets it on both sides.
        pairs = self.entry[operands].reshape(2, 2, -1)
        pairs = np.where(is_open[:, None], pairs, pairs[::-1]) * is_open.any(axis=0)
        word, ones, free, onward, later = rows = self._branches(pairs[:, 0], pairs[:, 1])
        differing = ones[0] ^ ones[1]
        with np.errstate(invalid="ignore"):
            is_fair = (np.abs(chances[0] - chances[1]) < EVEN) & (differing & differing - 1 == 0)
        is_idle = ones | free == 0
        is_cube = (
            ~onward.any(axis=0)
            & ((word[0] == word[1]) | is_idle.any(axis=0))
            & (free[0] == free[1])
            & (is_fair | (differing == 0))
        )
        cube = np.stack([word.max(axis=0), ones[0] & ones[1], free[0] | differing])
        rows[:3] = np.where(is_cube, cube[:, None], rows[:3])
        self.branches[:, level], self.is_cube[level] = rows.transpose(0, 2, 1), is_cube
        only_leads_on = is_idle.all(axis=0) & ~later.any(axis=0) & (onward[0] == onward[1])
        self.entry[level] = np.where(only_leads_on, onward[0], np.arange(level.start, level.stop))
        self.longest[level] = 1 + (self.longest[onward] + self.longest[later]).max(axis=0)
        self.depth[level] = np.maximum(self.depth[onward] + (later > 0), self.depth[later]).max(0)

    def _branches(self, a: Ints, b: Ints) -> Ints:
        """The five columns of the branches that have to do `a` and `b`."""
        swap = self.is_cube[b] & (b > 0) & ~(self.is_cube[a] & (a > 0))
        a, b = np.where(swap, b, a), np.where(swap, a, b)
        first, second = (self.branches[:3, each, 0] for each in (a, b))
        does_a = self.is_cube[a]
        does_b = does_a & self.is_cube[b] & (first[0] == second[0]) & (a > 0)
        bits = first[1:] * does_a | second[1:] * does_b
        a, b = a * ~does_a, b * ~does_b
        # The one that needs less of the stack goes first, which keeps that to a logarithm.
        swap = (a == 0) | (b > 0) & (self.depth[b] < self.depth[a])
        return np.stack([first[0] * does_a, *bits, np.where(swap, b, a), np.where(swap, a, b)])

    def program(self) -> Program:
        start = self.entry[self.circuit.root]
        is_used = np.zeros(self.circuit.size, bool)
        is_used[[0, start]] = True
        for level, _ in reversed(list(self.circuit.levels())):
            is_used[self.branches[3:, level][:, is_used[level]]] = True
        used, number = np.flatnonzero(is_used), np.cumsum(is_used) - 1
        branches, size = self.branches[:, used], padded_size(len(used), 1 << 8)
        branches[3:] = number[branches[3:]]
        return Program(
            odds=padded(used.astype(np.uint32), size),
            branches=padded(branches.reshape(5, -1).T, 2 * size).T.copy(),
            start=np.array(number[start], np.uint32),
            steps=np.zeros(tiling.tile_count(int(self.longest[start])), np.int8),
            depth=np.zeros(padded_size(int(self.depth[start]) + 2, 8), np.int8),
        )
