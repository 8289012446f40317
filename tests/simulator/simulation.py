"""A simulator's side of the dialogue, in the three ways that Verilator has had of holding it."""

import re
from collections import deque
from random import Random

from jaxcsp.simulator import Dialogue

STYLES = ["xors", "pins", "cells"]
"""XORs only, as in 5.048; assumed bits for scalars; and UniGen2 too, as in 5.052."""
PREAMBLE = """(set-option :produce-models true)
(set-logic QF_ABV)
(define-fun __Vbv ((b Bool)) (_ BitVec 1) (ite b #b1 #b0))
(define-fun __Vbool ((v (_ BitVec 1))) Bool (= #b1 v))
"""
_PAIR = re.compile(r"\((\w+|\(select \w+ #x\w+\)) (#[xb]\w+)\)")


def bits(value, width=8):
    return (
        f"#b{value % (1 << width):0{width}b}"
        if width % 4
        else f"#x{value % (1 << width):0{width // 4}x}"
    )


def cell(name, at):
    return f"(select {name} {bits(at, 32)})"


class Simulation:
    """The pipes. What is written is sent only when a reply is needed and none has come."""

    def __init__(self, style, seed=1, chunk=None, **options):
        self.style, self.seed, self.chunk, self.compiled = style, seed, chunk, []
        self._solver = Dialogue(log=self.compiled.append, **options)
        self._written, self._replies = "", deque()
        assert self.ask("(set-logic QF_ABV)\n(check-sat)\n(reset)\n") == "sat"

    def tell(self, text):
        self._written += text

    def ask(self, text):
        self.tell(text)
        if not self._replies:
            sent, self._written = self._written, ""
            size = self.chunk or 4096
            replies = (self._solver.feed(sent[at : at + size]) for at in range(0, len(sent), size))
            self._replies += "".join(replies).splitlines()
        assert self._replies, "the simulator would wait for ever"
        return self._replies.popleft()

    def is_sat(self, text="", question="(check-sat)"):
        reply = self.ask(f"{text}{question}\n")
        assert reply in ("sat", "unsat"), reply
        return reply == "sat"

    def reset(self):
        assert not self._replies, "a reply is left over"
        self.tell("(reset)\n")

    def new(self, randc=(), **widths):
        """An object. An array is given as its cells' width and their number."""
        return Object(self, widths, randc)


class Object:
    def __init__(self, simulation, widths, randc):
        self.pipe, self.widths, self.random = simulation, widths, Random(simulation.seed)
        self.used, self.core = {name: set() for name in randc}, None
        self._last, self._batch, self._is_measured = None, [], False

    def srandom(self, seed):
        self.random, self._last = Random(seed), None

    def _terms(self, names):
        for name in names:
            if isinstance(width := self.widths[name], tuple):
                yield from ((cell(name, at), width[0]) for at in range(width[1]))
            else:
                yield name, width

    def _bits(self):
        terms = self._terms(self.widths)
        return [f" ((_ extract {at} {at}) {x})" for x, width in terms for at in range(width)]

    def _state(self, hard, pins="", named=False):
        text = PREAMBLE
        for name, width in self.widths.items():
            sort = f"(_ BitVec {width[0] if isinstance(width, tuple) else width})"
            sort = f"(Array (_ BitVec 32) {sort})" if isinstance(width, tuple) else sort
            text += f"(declare-fun {name} () {sort})\n"
        text += pins
        for at, rule in enumerate(hard):
            rule = f"(= #b1 (__Vbv {rule}))"
            text += f"(assert (! {rule} :named cons{at}))\n" if named else f"(assert {rule})\n"
        for name, values in () if named else self.used.items():
            width = self.widths[name]
            text += "".join(
                f"(assert (not (= {name} (_ bv{x} {width}))))\n" for x in sorted(values)
            )
        self.pipe.tell(text)

    def _relax(self, soft):
        asserts = [f"(assert (= #b1 (__Vbv {rule})))\n" for rule in soft]
        if soft and not self.pipe.is_sat("(push 1)\n" + "".join(asserts)):
            self.pipe.tell("(pop 1)\n")
            for each in reversed(asserts):
                if not self.pipe.is_sat("(push 1)\n" + each):
                    self.pipe.tell("(pop 1)\n")

    def _ask(self, terms):
        return self.pipe.ask(f"(get-value ({''.join(f' {term}' for term in terms)}))\n")

    def _values(self):
        terms = [term for term, _ in self._terms(self.widths)]
        pairs = _PAIR.findall(self._ask(terms))
        assert [term for term, _ in pairs] == terms
        return tuple(int(x[2:], 16 if x[1] == "x" else 2) for _, x in pairs)

    def _meets_an_xor(self):
        every = self._bits()
        chosen = "".join(
            every[at] for at in sorted(self.random.sample(range(len(every)), -(-len(every) // 2)))
        )
        parity = f" (bvxor{chosen})" if len(every) > 2 else chosen
        return self.pipe.is_sat(f"(assert (= #b{self.random.getrandbits(1)}{parity}))\n\n")

    def _diversified(self, values, by_xors):
        if by_xors:
            for _ in range(4):
                if not self._meets_an_xor():
                    break
                values = self._values()
            return values
        for at, bit in enumerate(every := self._bits()):
            pin = f"(={bit} #b{self.random.getrandbits(1)})"
            self.pipe.tell(f"(declare-fun a{at} () Bool)\n(assert (= a{at} {pin}))\n")
        names = "".join(f" a{at}" for at in range(len(every)))
        assert self.pipe.is_sat(question=f"(check-sat-assuming ({names}))")
        return self._values()

    def _cell(self, xors, most):
        self.pipe.tell("(push 1)\n")
        if xors:
            rows = (
                "".join(x for x in self._bits() if self.random.getrandbits(1)) for _ in range(xors)
            )
            hashed = "".join(f" (bvxor #b0{row})" for row in rows)
            hashed = f" (concat{hashed})" if xors > 1 else f" {hashed}"
            self.pipe.tell(f"(assert (= #b{self.random.getrandbits(xors):0{xors}b}{hashed}))\n")
        found = []
        while len(found) < most:
            assumed = f"(check-sat-assuming (d{len(found)}))" if found else "(check-sat)"
            if not self.pipe.is_sat(question=assumed):
                break
            found.append(self._values())
            self.pipe.tell(f"(assert (not (and)))\n(declare-fun d{len(found)} () Bool)\n")
        self.pipe.tell("(pop 1)\n")
        return found

    def _from_a_cell(self, hard):
        if self._last != (hard, self.widths):
            self._last, self._batch, self._is_measured = (hard, dict(self.widths)), [], False
            return None
        if not self._batch:
            self._state(hard)
            for xors in range(min(len(self._bits()), 10) + 1) if not self._is_measured else ():
                assert not self._cell(xors, 61), "a small cell would be dealt without repeats"
            self._is_measured = True
            self._batch = self._cell(10, 16) or self._cell(9, 16) or self._cell(8, 16)
            self.pipe.reset()
        return self._batch.pop() if self._batch else None

    def randomize(self, *hard, soft=(), layers=()):
        """The values, in order; or None, and then `core` is set. `layers` are solved first."""
        pipe, pins = self.pipe, ""
        may_list = pipe.style == "cells" and not (soft or layers or self.used)
        if may_list and (values := self._from_a_cell(hard)):
            return values
        for layer in [*layers, None]:
            self._state(hard, pins)
            self._relax(soft)
            if not pipe.is_sat():
                return self._failed(hard, soft, layers)
            if layer:
                pins += self._phase(layer)
        has_arrays = any(isinstance(width, tuple) for width in self.widths.values())
        values = self._diversified(self._values(), pipe.style == "xors" or has_arrays or layers)
        pipe.reset()
        for name, used in self.used.items():
            used.add(values[list(self.widths).index(name)])
        return values

    def _phase(self, layer):
        """In the first style an array is asked for whole, and its value asserted as it came."""
        terms = layer if self.pipe.style == "xors" else [term for term, _ in self._terms(layer)]
        reply = self._ask(terms)
        reply = self._ask(terms) if self._meets_an_xor() else reply
        self.pipe.reset()
        pairs = [reply[2:-2]] if len(terms) == 1 else map(" ".join, _PAIR.findall(reply))
        return "".join(f"(assert (= {pair}))\n" for pair in pairs)

    def _failed(self, hard, soft, layers):
        self.pipe.reset()
        if any(self.used.values()):
            self.used = {name: set() for name in self.used}
            return self.randomize(*hard, soft=soft, layers=layers)
        self._state(hard, named=True)
        assert not self.pipe.is_sat()
        self.core = sorted(map(int, re.findall(r"\d+", self.pipe.ask("(get-unsat-core)\n"))))
        self.pipe.reset()
        return None
