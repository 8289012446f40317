"""Verilator's side of the talk is in its `include/verilated_random.cpp`. This is the other.

It states a class, asks for a solution, and then tries to make that solution random: by XOR
constraints, by assuming random bits, or by listing a random cell of solutions as UniGen2 does.
It keeps what it is told last, and checks none of it. So those constraints are never solved here.
They only seed the generator, and the reply is an exact sample of the class itself.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from jaxcsp.budget import Budget
from jaxcsp.errors import InputError, Notice
from jaxcsp.io.formats.smtlib.syntax import forms, written
from jaxcsp.simulator.compiling import Compiler
from jaxcsp.simulator.seeding import TELLING, Seeding
from jaxcsp.simulator.shapes import Call, Shapes

_SCOPING = re.compile(r"\((push|pop) ?([0-9]{0,4})\)")
_XOR = re.compile(r"\s*\(assert \(= #b[01](?: \(bvxor)?(?: \(\(_ extract |\)\))")
_PINS = re.compile(r"\s*\(declare-fun a0 \(\) Bool\)")
_CELL = re.compile(r"\(assert \(= #b([01]+)(?: \(concat)? +\(bvxor #b0")
_USUAL = re.compile(r"\([a-z-]+ \([^()]*+(?:\([^()]*+\)[^()]*+)*+\)\)")
_BRACKET = re.compile(r"[()]")
_COMMENT = re.compile(r";.*\n")
_SAT, _UNSAT = "sat\n", "unsat\n"


@dataclass(eq=False)
class _Listing:
    trial: int = 0
    """The number of XORs in the next cell that is only tried for its size."""
    cell: str = ""
    entropy: int = 0
    alone: Random | None = None
    count: int = 0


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
        is_stable: bool = False,
        log: Callable[[str], None] = lambda remark: None,
    ) -> None:
        self._shapes = Shapes(Compiler(budget or Budget(), log))
        self._seeding = Seeding(seed, is_stable)
        self._unread, self._searched = "", 0
        """What has come since the last question, and how much of that holds no other."""
        self._complaints: set[str] = set()
        self._reset()

    def _reset(self) -> None:
        self._levels = [""]
        """The statements in force, by the `push` that they follow."""
        self._call: Call | None = None
        """What they amount to, once that has been asked."""
        self._asked = self._answer = ""
        """The last `get-value`, and the reply to it."""
        self._is_settled = self._is_ahead = False
        """Whether that reply stands; and whether it has been sent before it was asked for again."""
        self._listing: _Listing | None = None

    def feed(self, text: str) -> str:
        text, replies = self._unread + text, ""
        if ";" in text:
            text, self._searched = _COMMENT.sub("\n", text), 0
        while True:
            start, end = _question(text, self._searched, self._asked)
            if end is None:
                break
            self._searched = 0
            question = text[start:end]
            try:
                replies += self._reply(text[:start], question)
            except Exception as error:  # The simulator waits for a reply, whatever happens.
                replies += self._refusal(question, error)
            text = text[end:]
        self._unread, self._searched = text, start
        return replies

    def _reply(self, statements: str, question: str) -> str:
        if (reset := statements.rfind("(reset)")) >= 0:
            self._reset()
            statements = statements[reset + len("(reset)") :]
        if question.startswith("(check-sat"):
            if self._listing or _starts_a_listing(statements):
                return self._list(statements)
            if self._asked and (entropy := _entropy(statements)) is not None:
                return self._diversify(statements, entropy, is_xor=question == "(check-sat)")
            self._state(statements)
            return self._check(question)
        self._state(statements)
        if self._call is None:
            raise InputError(f"{question[:40]} has to follow (check-sat)")
        if question.startswith("(get-value"):
            return self._values(question)
        if question.startswith("(get-unsat-core"):
            return f"({' '.join(self._call.core(self._seeding.bits))})\n"
        raise InputError(f"{question[:40]} is no part of Verilator's dialogue")

    def _state(self, statements: str) -> None:
        if not statements or statements.isspace():
            return
        self._call, self._asked, self._is_ahead, levels = None, "", False, self._levels
        first, *rest = _SCOPING.split(statements) if "(p" in statements else [statements]
        levels[-1] += first
        for command, count, following in zip(*[iter(rest)] * 3, strict=True):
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
        elif self._asked:
            self._call.forget()
        return _SAT if self._call.is_satisfiable(self._seeding.bits) else _UNSAT

    def _values(self, question: str) -> str:
        if self._is_ahead and question == self._asked:
            self._is_ahead = False
            return ""
        assert self._call is not None
        self._asked = question
        if not self._listing:
            self._answer = self._call.values(question, self._seeding.bits)
            return self._answer
        if question == "(get-value ())":
            return '(error "there is nothing to list")\n'
        return self._listed(self._listing)

    def _ahead(self, values: str) -> str:
        """After `sat`, the same values are always asked for again, so it saves a wait to go on."""
        self._is_ahead = True
        return _SAT + values

    def _diversify(self, constraint: str, entropy: int, is_xor: bool) -> str:
        """To deny an XOR ends the call. Assumptions have to be granted."""
        call, seeding, before = self._call, self._seeding, self._answer
        assert call is not None
        if self._is_settled:
            return _UNSAT if is_xor else self._ahead(before)
        # A later phase of `solve before` was drawn after the first had brought the seed.
        is_stale = seeding.absorb(constraint, entropy) and not call.shape.has_pins
        alone = seeding.alone(constraint, entropy)
        if is_stale or alone:
            call.forget()
            self._answer = call.values(self._asked, alone.getrandbits if alone else seeding.bits)
        self._answer = seeding.first_reply(
            (constraint, self._asked, call.key), entropy, self._answer
        )
        self._is_settled = not is_stale or entropy >= TELLING
        if is_xor and self._answer is before and not seeding.keeps_in_step:
            return _UNSAT
        return self._ahead(self._answer)

    def _list(self, statements: str) -> str:
        """UniGen2 lists a random cell of solutions, and hands them out on later calls.

        It first tries cells of 0, 1, 2... XORs for their size. If all are empty, it takes the class
        to be huge, and asks for 16 solutions at a time without comparing them. So they can be
        independent samples.
        """
        before, push, cell = statements.partition("(push 1)")
        if self._listing is None:
            self._state(before)
            self._call, self._listing = self._shapes.call("".join(self._levels)), _Listing()
        assert self._call is not None
        listing, seeding = self._listing, self._seeding
        if push:
            found = _CELL.search(cell)
            if (len(found[1]) if found else 0) == listing.trial:
                listing.trial += 1
                return _UNSAT
            listing.cell, listing.entropy, listing.count = cell, 2 * cell.count("extract"), 0
            seeding.absorb(cell, listing.entropy)
            listing.alone = seeding.alone(cell, listing.entropy)
        if self._asked:
            return self._ahead(self._listed(listing))
        return _SAT if self._call.is_satisfiable(seeding.bits) else _UNSAT

    def _listed(self, listing: _Listing) -> str:
        call, seeding = self._call, self._seeding
        assert call is not None
        if listing.count or listing.alone:
            call.forget()
        listing.count += 1
        reply = call.values(
            self._asked, listing.alone.getrandbits if listing.alone else seeding.bits
        )
        occasion = listing.cell, listing.count, self._asked, call.key
        return seeding.first_reply(occasion, listing.entropy, reply)

    def _refusal(self, question: str, error: Exception) -> str:
        cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        cause = cause.splitlines()[0]
        if cause not in self._complaints:
            self._complaints.add(cause)
            warnings.warn(f"jaxcsp cannot answer the simulator: {cause}", Notice, stacklevel=3)
        if question.startswith("(check-sat"):
            return "unknown\n"
        return '(error "{}")\n'.format(re.sub('["()]', "'", cause))


def _question(text: str, first: int, likely: str) -> tuple[int, int | None]:
    """Where a command that needs a reply may start next; and its end, if all of it has come."""
    if likely and text.startswith(likely, 1) and text[0] == "\n":
        return 1, 1 + len(likely)
    check = text.find("(check-sat", first)
    get = text.find("(get-", first, len(text) if check < 0 else check)
    start = check if get < 0 else get
    if start < 0:
        return max(len(text) - len("(check-sat"), 0), None
    if text.startswith("(check-sat)", start):
        return start, start + len("(check-sat)")
    if usual := _USUAL.match(text, start):
        return usual.span()
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return start, bracket.end()
    return start, None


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
