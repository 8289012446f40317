"""The syntax of UVL's constraints."""

from dataclasses import dataclass
from fractions import Fraction

from jaxcsp.io.formats import limits
from jaxcsp.io.formats.uvl.lines import NAME, NUMBER, Words

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_PRECEDENCE = {
    **{"<=>": 1, "=>": 2, "|": 3, "&": 4},
    **dict.fromkeys(COMPARISONS, 6),
    **{"+": 7, "-": 7, "*": 8, "/": 8},
}
_NOT, _MINUS = 5, 9
_FUNCTIONS = ("sum", "avg", "floor", "ceil", "len")


@dataclass(frozen=True)
class Call:
    """A function or a prefix, with its operands."""

    name: str
    operands: "tuple[Formula, ...]"


@dataclass(frozen=True)
class Chain:
    """Operands with operators of one precedence between them, which apply from the left."""

    operators: tuple[str, ...]
    operands: "tuple[Formula, ...]"


Formula = Call | Chain | Fraction | tuple[str, ...]
"""A tuple is a reference."""


def formula(words: Words, loosest: int = 1, depth: int = 0) -> Formula:
    if depth > limits.NESTING:
        raise words.line.error(f"the constraint nests more than {limits.NESTING} deep")
    left = _operand(words, depth + 1)
    while (level := _PRECEDENCE.get(words.peek(), 0)) >= loosest:
        operators, operands = [], [left]
        while _PRECEDENCE.get(words.peek()) == level:
            operators.append(words.take())
            operands.append(formula(words, level + 1, depth + 1))
        left = Chain(tuple(operators), tuple(operands))
    return left


def _operand(words: Words, depth: int) -> Formula:
    word = words.peek()
    if word in ("!", "-"):
        return Call(words.take(), (formula(words, _NOT if word == "!" else _MINUS, depth),))
    if words.skip("("):
        inner = formula(words, depth=depth)
        words.expect(")")
        return inner
    if word.startswith("'") or (word == "len" and words.peek(1) == "("):
        raise words.line.error("constraints on strings are not supported")
    if word in _FUNCTIONS and words.peek(1) == "(":
        words.take(), words.take()
        operands = [formula(words, depth=depth)]
        if word in ("sum", "avg") and words.skip(","):
            operands.append(words.reference())
        words.expect(")")
        return Call(word, tuple(operands))
    if NUMBER.fullmatch(word):
        return number(words)
    if not NAME.fullmatch(word):
        raise words.unexpected("a feature, a number or a bracket")
    return words.reference()


def number(words: Words) -> Fraction:
    sign = -1 if words.skip("-") else 1
    if not NUMBER.fullmatch(words.peek()):
        raise words.unexpected("a number")
    if len(words.peek()) > limits.BITS // 4:
        raise words.line.error(f"the number has more than {limits.BITS // 4} digits")
    return sign * Fraction(words.take())
