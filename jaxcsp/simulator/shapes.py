"""A call's text without its literals is its shape. Only a new shape is parsed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from jaxcsp.errors import InputError
from jaxcsp.io.formats.smtlib.syntax import Tree, brief, forms, written
from jaxcsp.simulator.compiling import Compiler
from jaxcsp.simulator.drawers import RandomBits
from jaxcsp.simulator.layouts import Literals, Picker, picker
from jaxcsp.simulator.parts import CELLS, Part, Statements, Unknown
from jaxcsp.simulator.templates import Outline, Request, Sampler, Template

REMEMBERED = 1 << 23
"""Characters of shapes, each of which takes some tens of bytes. Then all are forgotten.

Their templates stay, so that costs only parsing.
"""

_LITERAL = re.compile(r"(#[xb])([0-9a-fA-F]+)")
_DECIMAL = re.compile(r"\(_ bv([0-9]+) ([1-9][0-9]{0,4})\)")
_USED = re.compile(r"\(assert \(not \(= (\S+) \(_ bv([0-9]+) [0-9]+\)\)\)\)\n")

Used = Mapping[str, frozenset[int]]
"""For each `randc` variable, the values that its cycle has had."""


class Shapes:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._templates: dict[Outline, Template] = {}
        self._shapes: dict[object, tuple[Picker, dict[Literals, Shape]]] = {}
        """By text, and then by the literals that are part of the shape, such as indices."""
        self._size = 0

    def call(self, text: str) -> "Call":
        used: dict[str, set[int]] = {}
        if "(assert (not (= " in text:
            for name, value in _USED.findall(text):
                used.setdefault(name, set()).add(int(value))
            text = _USED.sub("", text)
        if "(_ bv" in text:
            text = _DECIMAL.sub(lambda found: _binary(*map(int, found.groups())), text)
        pieces = _LITERAL.split(text)
        literals = tuple(pieces[2::3])
        del pieces[2::3]
        key = "".join(pieces), tuple(map(len, literals))
        known = self._shapes.get(key)
        shape = (known and known[1].get(known[0](literals))) or self._parsed(key, pieces, literals)
        if used:
            shape.add_cyclic(used)
        return Call(shape, literals, {name: frozenset(values) for name, values in used.items()})

    def _parsed(self, key: object, pieces: list[str], literals: Literals) -> "Shape":
        text = "".join(f"{piece} ?{at} " for at, piece in enumerate(pieces[:-1:2])) + pieces[-1]
        statements = Statements(text, [a + b for a, b in zip(pieces[1::2], literals, strict=True)])
        shape = Shape(statements, self)
        self._size += len(text)
        if self._size > REMEMBERED:
            self._shapes, self._size = {}, 0
        structural, shapes = picker(sorted(statements.structural)), {}
        known = self._shapes.get(key)
        if known and known[0](range(len(literals))) == structural(range(len(literals))):
            shapes = known[1]
        shapes[structural(literals)] = shape
        self._shapes[key] = structural, shapes
        return shape

    def template(self, statements: Statements, part: Part) -> Template:
        if (outline := statements.outline(part)) not in self._templates:
            names = list(dict.fromkeys(unknown.name for unknown in part.names))
            about = ", ".join(names[:4]) + ", ..." * (len(names) > 4) or "the state"
            self._templates[outline] = Template(outline, about, self._compiler)
        return self._templates[outline]


def _binary(value: int, width: int) -> str:
    return f"#b{value % (1 << width):0{width}b}"


@dataclass(eq=False)
class _Piece:
    """A part, with its template and the way to its literals."""

    part: Part
    template: Template
    literals: Picker
    cyclic: list[str] = field(default_factory=list)

    def sampler(self, asked: Sequence[str]) -> Sampler:
        cyclic = tuple(self.part.names[Unknown(name)] for name in self.cyclic)
        return self.template.sampler(Request(cyclic, tuple(x for x in asked if x not in cyclic)))

    def used(self, used: Used) -> tuple[frozenset[int], ...]:
        return tuple(used.get(name, frozenset()) for name in self.cyclic)

    def is_satisfiable(self, call: "Call", bits: RandomBits) -> bool:
        literals = self.literals(call.literals)
        if any(used := self.used(call.used)):
            return self.sampler(()).draw_unused(bits, literals, used) is not None
        return self.template.is_satisfiable(bits, literals)


class Shape:
    def __init__(self, statements: Statements, shapes: Shapes) -> None:
        self.statements, self.has_pins, self._shapes = statements, statements.has_pins, shapes
        self.pieces: list[_Piece] = []
        self.piece_of: dict[Unknown, _Piece] = {}
        self._replies: dict[str, Reply] = {}
        self.latest: Reply | None = None
        for part in statements.parts():
            self._add(part)
            part.rules, part.slots = [], {}  # which a long queue has thousands of

    def _add(self, part: Part) -> _Piece:
        template = self._shapes.template(self.statements, part)
        self.pieces.append(piece := _Piece(part, template, picker(list(part.slots))))
        self.piece_of |= dict.fromkeys(part.names, piece)
        return piece

    def add_cyclic(self, names: Mapping[str, object]) -> None:
        """A variable shows that it is `randc` only once a value is ruled out. It is drawn first."""
        for name in names:
            if name not in self.statements.sorts:
                raise InputError(f"{name} is not declared")
            unknown = Unknown(name)
            piece = self.piece_of.get(unknown) or self._add(Part(names={unknown: "$0"}))
            if name not in piece.cyclic:
                piece.cyclic.append(name)
                self._replies, self.latest = {}, None

    def reply(self, question: str) -> "Reply":
        if question not in self._replies:
            self._replies[question] = Reply(self, question)
        self.latest = self._replies[question]
        return self.latest


class Reply:
    """How to draw what one `get-value` asks for, and the text that the values go into."""

    def __init__(self, shape: Shape, question: str) -> None:
        self.question, statements = question, shape.statements
        match list(forms(question)):
            case [[_, list(terms)]]:
                asked = [_asked(statements, term) for term in terms]
            case _:
                raise InputError(f"{question[:40]} needs a list of terms")
        own: dict[_Piece | None, list[Unknown]] = {}
        for unknown in dict.fromkeys(x for each in asked for x in each):
            own.setdefault(shape.piece_of.get(statements.holder(unknown)), []).append(unknown)
        free, order = own.pop(None, []), []
        self._widths = [statements.sorts[unknown.name].width or 1 for unknown in free]
        self._drawn, self._others = [], [x for x in shape.pieces if x not in own]
        for piece, unknowns in own.items():
            assert piece is not None
            named = {statements.term(piece.part, unknown): unknown for unknown in unknowns}
            named |= {piece.part.names[Unknown(name)]: Unknown(name) for name in piece.cyclic}
            sampler = piece.sampler(sorted(named))
            order += [named[term] for term in sampler.request.outputs]
            self._drawn.append((piece, sampler, piece.literals))
        places = {unknown: at for at, unknown in enumerate([*order, *free])}

        def value(unknown: Unknown) -> str:
            width, at = statements.sorts[unknown.name].width, places[unknown]
            if not width:
                return f"<{{{at}}}>"
            return f"#b{{{at}:0{width}b}}" if width % 4 else f"#x{{{at}:0{width // 4}x}}"

        pairs = []
        for term, unknowns in zip(terms, asked, strict=True):
            text = written(term).replace("{", "{{").replace("}", "}}")
            if isinstance(term, str) and (sort := statements.sorts[term]).indices:
                cells = "".join(f" (= {x.term(text, sort)} {value(x)})" for x in unknowns)
                pairs.append(f"({text} ({CELLS}{cells}))")
            else:
                pairs.append(f"({text} {value(unknowns[0])})")
        self._format = f"({' '.join(pairs)})\n".format
        self._has_truths = any(not statements.sorts[x.name].width for x in places)

    def draw(self, call: "Call", bits: RandomBits) -> list[int] | None:
        values, literals = [], call.literals
        for piece, sampler, own in self._drawn:
            if piece.cyclic:
                drawn = sampler.draw_unused(bits, own(literals), piece.used(call.used))
            else:
                drawn = sampler.draw(bits, own(literals))
            if drawn is None:
                return None
            values += drawn
        values += map(bits, self._widths)
        return values

    def leaves_a_solution(self, call: "Call", bits: RandomBits) -> bool:
        """For the parts that it does not ask about."""
        return all(piece.is_satisfiable(call, bits) for piece in self._others)

    def text(self, values: list[int]) -> str:
        text = self._format(*values)
        return text.replace("<0>", "false").replace("<1>", "true") if self._has_truths else text


def _asked(statements: Statements, term: Tree) -> list[Unknown]:
    """A whole array stands for those of its cells that the constraints mention."""
    unknown = statements.unknown(term)
    if unknown is None:
        raise InputError(f"only constants and their cells have values here, and not {brief(term)}")
    if unknown.indices or not statements.sorts[unknown.name].indices:
        return [unknown]
    return [cell for cell in statements.cells if cell.name == unknown.name]


class Call:
    """A shape with its literals, and the sample that stands until another is called for."""

    __slots__ = ("_reply", "_values", "literals", "shape", "used")

    def __init__(self, shape: Shape, literals: Literals, used: Used) -> None:
        self.shape, self.literals, self.used = shape, literals, used
        self._reply: Reply | None = None
        self._values: list[int] | None = None

    @property
    def key(self) -> object:
        return self.shape, self.literals, *self.used.items()

    def forget(self) -> None:
        self._values = None

    def is_satisfiable(self, bits: RandomBits) -> bool:
        """The best proof is the sample that will be asked for, if it is asked for as last time."""
        reply = self._reply = self.shape.latest
        if reply is None:
            return all(piece.is_satisfiable(self, bits) for piece in self.shape.pieces)
        self._values = self._values or reply.draw(self, bits)
        return self._values is not None and reply.leaves_a_solution(self, bits)

    def values(self, question: str, bits: RandomBits) -> str:
        if self._reply is None or self._reply.question != question:
            self._reply, self._values = self.shape.reply(question), None
        self._values = self._values or self._reply.draw(self, bits)
        if self._values is None:
            raise InputError("there is no solution to give the values of")
        return self._reply.text(self._values)

    def core(self, bits: RandomBits) -> list[str]:
        """The names of some assertions that clash."""
        for piece in self.shape.pieces:
            labels, literals = tuple(piece.part.labels), piece.literals(self.literals)
            if not piece.template.is_satisfiable(bits, literals):
                return piece.template.core(literals, labels) if any(labels) else []
        return []
