"""Which bit-vectors are mostly read as signed numbers. SMT-LIB says so only in its operators."""

from collections import Counter
from collections.abc import Iterable

from jaxcsp.io.formats.smtlib.syntax import Tree

_SIGNED = {"bvslt", "bvsle", "bvsgt", "bvsge", "bvsdiv", "bvsrem", "bvsmod", "sign_extend"}
_UNSIGNED = {"bvult", "bvule", "bvugt", "bvuge", "bvudiv", "bvurem", "bvlshr", "zero_extend"}
_EITHER = {"bvadd", "bvsub", "bvmul", "bvneg", "ite", "select"}


def signed_symbols(terms: Iterable[Tree]) -> set[str]:
    """Declared as signed, these need fewer wraps. One that nothing reads goes with the majority.

    >>> from jaxcsp.io.formats.smtlib.syntax import forms
    >>> "x" in signed_symbols(forms("(bvslt (bvadd x y) y)"))
    True
    """
    votes, stack = Counter[str](), [(term, 0) for term in terms]
    while stack:
        tree, vote = stack.pop()
        if isinstance(tree, str):
            votes[tree] += vote
        elif tree:
            head = tree[0] if isinstance(tree[0], str) else str(tree[0][1:2][0])
            if head not in _EITHER:
                vote = (head in _SIGNED) - (head in _UNSIGNED)
            stack += [(operand, vote) for operand in tree[1:]]
    majority = sum(votes.values())
    return {name for name, vote in votes.items() if (vote or majority) > 0}
