"""Changes to the text, where slang gives no tree for what simulators run. Lines stay put."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyslang.syntax import StatementSyntax, SyntaxKind

MARK = "jaxcsp$"
"""Starts an attribute of `==` or `!=`, whose rest says which comparison was written there."""

_WILD = (SyntaxKind.WildcardEqualityExpression, SyntaxKind.WildcardInequalityExpression)
_CASE = (SyntaxKind.CaseEqualityExpression, SyntaxKind.CaseInequalityExpression)


class Edit(NamedTuple):
    path: str
    start: int
    """In bytes, like `end`."""
    end: int
    text: str


def nodes(root: Any, *kinds: Any) -> list[Any]:
    found: list[Any] = []
    root.visit(lookup_table=dict.fromkeys(kinds, found.append))
    return found


def wildcards(root: Any, manager: Any) -> Iterator[Edit]:
    """The standard allows no X, Z or four-state operator in a constraint, but testbenches do."""

    def replacing(first: Any, last: Any, text: str) -> Iterator[Edit]:
        start, end = (manager.getFullyOriginalLoc(x.location) for x in (first, last))
        is_together = first.location.buffer == last.location.buffer and start.buffer == end.buffer
        if is_together:
            path = str(manager.getFullPath(start.buffer))
            yield Edit(path, start.offset, end.offset + len(last.rawText), text)

    for block in nodes(root, SyntaxKind.ConstraintBlock):
        patterns = [node.ranges for node in nodes(block, SyntaxKind.InsideExpression)]
        for node in nodes(block, *_WILD, *_CASE):
            token, how = node.operatorToken, "Wildcard" if node.kind in _WILD else "Case"
            yield from replacing(token, token, f"{token.rawText[:2]} (* {MARK}{how} *) ")
            patterns += [node.right] if node.kind in _WILD else []
        for node in (
            x for each in patterns for x in nodes(each, SyntaxKind.IntegerVectorExpression)
        ):
            if (text := _without_wildcards(node)) is not None:
                yield from replacing(node.getFirstToken(), node.value, text)


def _without_wildcards(literal: Any) -> str | None:
    """An expression with the same value, whose X bits come from a zero divisor."""
    number = literal.value.value
    digits = [str(number[at]) for at in reversed(range(number.bitWidth))]
    # A leading X with no size stands for any number of them.
    if not number.hasUnknown or (not literal.size and digits[0] not in "01"):
        return None
    base = "'sb" if number.isSigned else "'b"
    ones = "".join("01"[digit == "1"] for digit in digits)
    wild = "".join("01"[digit not in "01"] for digit in digits)
    return f"({len(digits)}{base}{ones} | {len(digits)}{base}{wild} & 1{base}1 / 1{base}0)"


def comparison(syntax: Any) -> str:
    """ "Wildcard" or "Case" for an operator that `wildcards` has replaced, or else nothing."""
    while syntax is not None and syntax.kind == SyntaxKind.ParenthesizedExpression:
        syntax = syntax.expression
    marks = (
        re.search(re.escape(MARK) + r"(\w+)", str(x)) for x in getattr(syntax, "attributes", ())
    )
    return next((mark[1] for mark in marks if mark), "")


def statements(function: Any) -> list[Any]:
    """Each before those that it holds."""
    found: list[Any] = []
    function.visit(lambda node: found.append(node) if isinstance(node, StatementSyntax) else None)
    return found


def emptied(statement: Any, manager: Any) -> Edit | None:
    """An empty statement of the same length in its place, if it starts outside any macro."""
    start, end = statement.sourceRange.start, statement.sourceRange.end
    while manager.isMacroLoc(end):
        end = manager.getExpansionRange(end).end
    if start.buffer != end.buffer:
        return None
    old = manager.getSourceText(start.buffer).encode()[start.offset : end.offset]
    if re.search(rb"`(ifn?def|els|endif|define|undef)", old):
        return None
    text = ";" + re.sub(rb"[^\n]", b" ", old[1:]).decode()
    return Edit(str(manager.getFullPath(start.buffer)), start.offset, end.offset, text)
