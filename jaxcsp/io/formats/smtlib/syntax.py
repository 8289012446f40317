"""S-expressions, read and written without recursion, since machines nest them deeply."""

import re
from collections.abc import Iterator
from typing import Any

from jaxcsp.errors import InputError

_TOKEN = re.compile(r'[()\n]|[^\s()|";]+|;.*|\|[^|]*\||(?:"[^"]*")+|[|"]')
_SIMPLE = re.compile(r"[a-zA-Z~!@$%^&*+=<>.?/-][\w~!@$%^&*+=<>.?/-]*", re.ASCII)
_RESERVED = {"!", "as", "let", "exists", "forall", "match", "par"}


class Form(list[Any]):
    """What stands between two brackets: atoms, which are text, and other forms."""

    __slots__ = ("line",)
    line: int


Tree = str | Form


def forms(text: str) -> Iterator[Form]:
    """The commands of a script. A quoted symbol keeps its bars only if it needs them.

    >>> list(forms("(assert (= |x| |y 1|)) ; a comment"))
    [['assert', ['=', 'x', '|y 1|']]]
    """
    line = 1
    opened: list[Form] = []
    for token in _TOKEN.findall(text):
        if token == "(":
            opened.append(form := Form())
            form.line = line
        elif token == ")":
            if not opened:
                raise InputError("this closing bracket has no opening one", line=line)
            form = opened.pop()
            if opened:
                opened[-1].append(form)
            else:
                yield form
        elif token == "\n":
            line += 1
        elif token[0] != ";":
            if token in ("|", '"'):
                raise InputError(f"this {token} is never closed", line=line)
            if not opened:
                raise InputError(f"expected a command in brackets, not {token[:40]}", line=line)
            if token[0] in '|"':
                line += token.count("\n")
                if token[0] == "|" and _SIMPLE.fullmatch(plain := token[1:-1]):
                    token = token if plain in _RESERVED else plain
            opened[-1].append(token)
    if opened:
        raise InputError("this command has no closing bracket", line=opened[0].line)


def written(tree: Tree) -> str:
    """A tree as text again.

    >>> written(next(forms("(select  a\\n#x0)")))
    '(select a #x0)'
    """
    tokens, stack = [], [tree]
    while stack:
        if isinstance(item := stack.pop(), str):
            tokens.append(item)
        else:
            stack += [")", *reversed(item), "("]
    return " ".join(tokens).replace("( ", "(").replace(" )", ")")


def brief(tree: Tree) -> str:
    """The start of a tree's text, for a message."""
    text = written(tree)
    return text if len(text) <= 60 else text[:57] + "..."


def atoms(tree: Tree) -> Iterator[str]:
    stack = [tree]
    while stack:
        if isinstance(item := stack.pop(), str):
            yield item
        else:
            stack += reversed(item)


def numeral(tree: Tree) -> int:
    if not (isinstance(tree, str) and tree.isascii() and tree.isdigit() and len(tree) <= 4000):
        raise InputError(f"expected a numeral, not {brief(tree)}")
    return int(tree)


def symbol(tree: Tree) -> str:
    if not isinstance(tree, str) or tree[0] in '0123456789#":' or tree == "||":
        raise InputError(f"expected a name, not {brief(tree)}")
    return tree
