"""Verilator's side of the talk is in its `include/verilated_random.cpp`. This is the other.

It states a class, asks for a solution, and then tries to make that solution random: by XOR
constraints, by assuming random bits, or by listing a random cell of solutions as UniGen2 does.
It keeps what it is told last, and checks none of it. So those constraints are never solved here.
They only seed the generator, and the reply is an exact sample of the class itself.
"""

import re
import warnings
from collections.abc import Callable

from jaxcsp.budget import Budget
from jaxcsp.errors import InputError, Notice
from jaxcsp.io.formats.smtlib.syntax import forms, written
from jaxcsp.simulator.drawers import Compiler
from jaxcsp.simulator.seeding import Seeding
from jaxcsp.simulator.shapes import Call, Shapes

_SCOPING = re.compile(r"\((?:(reset)|(push|pop) ?([0-9]{0,4}))\)")
_XOR = re.compile(r"\s*\(assert \(= #b[01](?: \(bvxor)?(?: \(\(_ extract |\)\))")
_PINS = re.compile(r"\s*\(declare-fun a0 \(\) Bool\)")
_CELL = re.compile(r"\(assert \(= #b([01]+)(?: \(concat)? +\(bvxor #b0")
_BRACKET = re.compile(r"[()]")
_COMMENT = re.compile(r";.*\n")
_SAT, _UNSAT = "sat\n", "unsat\n"


class Dialogue:
    """Give it what the simulator writes, in pieces of any size, and it returns the replies.

    >>> solver = Dialogue()
    >>> solver.feed("(declare-fun x () (_ BitVec 8)) (assert (= (bvmul x #x03) #x01)) (check-sat)")
    'sat\\n'
    >>> solver.feed("(get-value (x))")
    '((x #xab))\\n'
    """

    def __init__(
        self,
        seed: int = 0,
        budget: Budget | None = None,
        log: Callable[[str], None] = lambda remark: None,
    ) -> None:
        self._shapes, self._seeding = Shapes(Compiler(budget or Budget(), log)), Seeding(seed)
        self._unread = ""
        self._complaints: set[str] = set()
        self._reset()

    def _reset(self) -> None:
        self._levels = [""]
        """The statements in force, by the `push` that they follow."""
        self._call: Call | None = None
        """What they amount to, once that has been asked."""
        self._has_replied = self._is_seeded = False
        self._trial: int | None = None
        """While cells are listed: the number of XORs in the next trial of a cell's size."""

    def feed(self, text: str) -> str:
        text, replies = self._unread + text, ""
        if ";" in text:
            text = _COMMENT.sub("\n", text)
        while (span := _question(text)) is not None:
            start, end = span
            question = text[start:end]
            try:
                replies += self._reply(text[:start], question)
            except Exception as error:  # The simulator waits for a reply, whatever happens.
                replies += self._refusal(question, error)
            text = text[end:]
        self._unread = text
        return replies

    def _reply(self, statements: str, question: str) -> str:
        if "(reset)" in statements:
            self._reset()
            statements = statements.rpartition("(reset)")[2]
        if question.startswith("(check-sat"):
            if self._trial is not None or _starts_a_listing(statements):
                return self._list(statements)
            if self._has_replied and (entropy := _entropy(statements)) is not None:
                return self._shuffle(statements, entropy, is_xor=question == "(check-sat)")
            self._state(statements)
            return self._check(question)
        self._state(statements)
        if self._call is None:
            raise InputError(f"{question[:40]} has to follow (check-sat)")
        if question.startswith("(get-value"):
            return self._values(self._call, question)
        if question.startswith("(get-unsat-core"):
            return f"({' '.join(self._call.core())})\n"
        raise InputError(f"{question[:40]} is no part of Verilator's dialogue")

    def _state(self, statements: str) -> None:
        if not statements or statements.isspace():
            return
        self._call, levels = None, self._levels
        first, *rest = _SCOPING.split(statements) if "(p" in statements else [statements]
        levels[-1] += first
        for _, command, count, following in zip(*[iter(rest)] * 4, strict=True):
            if command == "push":
                levels += [""] * int(count or 1)
            else:
                del levels[max(len(levels) - int(count or 1), 1) :]
            levels[-1] += following

    def _check(self, question: str) -> str:
        if question != "(check-sat)":
            assumed = (f"(assert {written(x)})" for form in forms(question) for x in form[1])
            self._call = self._shapes.call("".join([*self._levels, *assumed]))
        elif self._call is None:
            self._call = self._shapes.call("".join(self._levels))
        # A later phase of `solve before` goes on with the bits of the first.
        self._is_seeded = self._call.shape.has_pins
        bits = self._seeding.bits if self._is_seeded else self._seeding.spare
        return _SAT if self._call.is_satisfiable(bits) else _UNSAT

    def _values(self, call: Call, question: str) -> str:
        self._has_replied = True
        if self._trial is not None and question == "(get-value ())":
            return '(error "there is nothing to list")\n'
        return call.values(question, self._seeding.bits if self._is_seeded else self._seeding.spare)

    def _shuffle(self, statements: str, entropy: int, is_xor: bool) -> str:
        """One random constraint is "met" by a new sample. To deny the next one ends the call."""
        assert self._call is not None
        if (
            is_xor
            and self._is_seeded
            and (self._call.shape.has_pins or not self._seeding.is_hungry)
        ):
            return _UNSAT
        self._seeding.follow(statements, entropy)
        self._is_seeded = True
        self._call.forget()
        return _SAT

    def _list(self, statements: str) -> str:
        """UniGen2 hands out a cell's solutions on later calls, and never the same one twice.

        It first tries cells of 0, 1, 2... XORs for their size. If all are empty, it takes the class
        to be huge, and asks for 16 solutions at a time without comparing them. So they can be
        independent samples.
        """
        if self._trial is None:
            self._state(statements[: statements.index("(push 1)")])
            self._call, self._trial = self._shapes.call("".join(self._levels)), 0
        assert self._call is not None
        if "(push 1)" in statements:
            cell = statements[statements.index("(push 1)") :]
            found = _CELL.search(cell)
            if (len(found[1]) if found else 0) == self._trial:
                self._trial += 1
                return _UNSAT
            self._seeding.follow(cell, 2 * cell.count("extract"))
            self._is_seeded = True
        self._call.forget()
        return _SAT if self._call.is_satisfiable(self._seeding.bits) else _UNSAT

    def _refusal(self, question: str, error: Exception) -> str:
        cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        cause = cause.splitlines()[0]
        if cause not in self._complaints:
            self._complaints.add(cause)
            warnings.warn(f"jaxcsp cannot answer the simulator: {cause}", Notice, stacklevel=3)
        if question.startswith("(check-sat"):
            return "unknown\n"
        return '(error "{}")\n'.format(re.sub('["()]', "'", cause))


def _question(text: str) -> tuple[int, int] | None:
    """Where the first command that needs a reply starts and ends, if all of it has come."""
    check = text.find("(check-sat")
    get = text.find("(get-", 0, len(text) if check < 0 else check)
    start = check if get < 0 else get
    if start < 0:
        return None
    if text.startswith("(check-sat)", start):
        return start, start + len("(check-sat)")
    # Verilator gives each a line, in which only the last bracket is followed by a line end.
    end = text.find("\n", start)
    if text.endswith("))", start, end) and not _ANOTHER.search(text, start + 1, end):  # noqa: SIM102
        if end > 0 and text.count("(", start, end) == text.count(")", start, end):
            return start, end
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return start, bracket.end()
    return None


_ANOTHER = re.compile(r"\((?:assert|check-sat|get-|declare-)")


def _starts_a_listing(statements: str) -> bool:
    """Soft constraints follow a `push` too, but there is at least one, and it is one bit wide."""
    _, push, rest = statements.partition("(push 1)\n")
    if not push or "(define-fun __Vbv " not in statements:
        return False
    return not rest or bool((cell := _CELL.match(rest)) and len(cell[1]) > 1)


def _entropy(statements: str) -> int | None:
    """About how many random bits went into some statements, if they are random constraints."""
    if _XOR.match(statements):
        return max(2 * statements.count("extract"), 1)
    return statements.count("\n") // 2 if _PINS.match(statements) else None
