"""UVL's text as lines of words, nested by their indentation."""

import re
from dataclasses import dataclass, field

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import limits

NAME = re.compile(r"""[^\W\d][\w\#§%?\\';]*|"[^"\n]+\"""")
NUMBER = re.compile(r"[0-9]*\.[0-9]+|[0-9]+")

_WORD = re.compile(
    rf"""[^\S\n]*+(?:(?P<end>\n|\Z)|(?P<comment>//.*|/\*(?s:.*?)\*/)
    |(?P<word>{NAME.pattern}|(?:{NUMBER.pattern})(?!\w)|'[^'\n]*'
        |<=>|=>|[<>=!]=|\.\.|/(?!\*)|[-+*!&|<>,.()\[\]{{}}])
    |(?P<stray>/\*|\w+|.))""",
    re.VERBOSE,
)
_INDENT = re.compile(r"[^\S\n]*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_UNCLOSED = {"/*": "comment", '"': "quoted name", "'": "string"}


@dataclass(eq=False)
class Line:
    """A line ends where no bracket is open."""

    number: int
    indent: str
    words: list[str] = field(default_factory=list)
    below: "list[Line]" = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(cause, line=self.number)


def split(text: str) -> list[Line]:
    """The lines that hold more than comments."""
    lines: list[Line] = []
    words: list[str] = []
    opened: list[tuple[str, int]] = []
    number, start = 1, 0
    for match in _WORD.finditer(text):
        if word := match["word"]:
            if not words:
                indent = _INDENT.match(text, start)
                lines.append(Line(number, indent[0] if indent else "", words))
            words.append(word)
            if word in _CLOSERS:
                opened.append((word, number))
                if len(opened) > limits.NESTING:
                    raise InputError(f"brackets nest more than {limits.NESTING} deep", line=number)
            elif word in ")]}" and (not opened or _CLOSERS[opened.pop()[0]] != word):
                raise InputError(f"this {word} has no opening bracket to match", line=number)
        elif comment := match["comment"]:
            number += comment.count("\n")
        elif stray := match["stray"]:
            raise InputError(_complaint(stray), line=number)
        else:
            number += 1
            if not opened:
                words, start = [], match.end()
    if opened:
        raise InputError(f"this {opened[-1][0]} is never closed", line=opened[-1][1])
    return lines


def _complaint(stray: str) -> str:
    if stray in _UNCLOSED:
        return f"this {_UNCLOSED[stray]} is {'empty or ' * (stray == chr(34))}never closed"
    return f"{shown(stray)} is not UVL; if it is part of a name, put the name in double quotes"


def nested(lines: list[Line], tab: int) -> list[Line]:
    """The outermost lines, each with those below it, if a tab stop is `tab` columns."""
    top = Line(0, "")
    stack = [(-1, top)]
    for line in lines:
        width, left = len(line.indent.expandtabs(tab)), None
        while stack[-1][0] >= width:
            left = stack.pop()[0]
        if left not in (None, width):
            raise line.error("the indentation matches that of no line above")
        copy = Line(line.number, line.indent, line.words)
        stack[-1][1].below.append(copy)
        stack.append((width, copy))
        if len(stack) > 2 * limits.NESTING:
            raise line.error(f"features nest more than {limits.NESTING} deep")
    return top.below


class Words:
    """A cursor on the words of one line."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self._left = ["", "", *reversed(line.words)]

    def peek(self, ahead: int = 0) -> str:
        """A word that is yet to be taken; or "", past the end."""
        return self._left[-1 - ahead]

    def take(self) -> str:
        return self._left.pop() if self.peek() else ""

    def skip(self, word: str) -> bool:
        return self.peek() == word and bool(self.take())

    def expect(self, word: str) -> None:
        if not self.skip(word):
            raise self.unexpected(word)

    def end(self) -> None:
        if self.peek():
            raise self.unexpected("the end of the line")

    def unexpected(self, wanted: str) -> InputError:
        found = shown(self.peek()) if self.peek() else "the end of the line"
        return self.line.error(f"expected {wanted}, found {found}")

    def name(self) -> str:
        if not NAME.fullmatch(self.peek()):
            raise self.unexpected("a name")
        return self.take().strip('"')

    def reference(self) -> tuple[str, ...]:
        """Names with dots between them."""
        names = [self.name()]
        while self.skip("."):
            names.append(self.name())
        return tuple(names)
