"""Random expressions over every operator, against slang's own evaluator."""

import itertools
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyslang import ConstantValue, SVInt
from pyslang.ast import Compilation, EvalContext
from pyslang.syntax import SyntaxTree
from support import tuples

import jaxcsp as csp

UNARY = ["+", "-", "~", "!", "&", "|", "^", "~&", "~|", "~^"]
COMPARISONS = ["==", "!=", "<", "<=", ">", ">=", "===", "!=="]
BINARY = [
    *COMPARISONS,
    *["+", "-", "*", "/", "%", "**", "&", "|", "^", "~^", "<<", ">>", "<<<", ">>>"],
    *["&&", "||", "->", "<->"],
]
FUNCTIONS = ["$signed", "$unsigned", "$countones", "$onehot", "$onehot0", "$clog2", "$isunknown"]
CASTS = ["int", "byte", "signed", "unsigned", "longint", "1", "3", "7", "40", "shortint"]


def literal(rng):
    width = rng.choice([1, 2, 3, 4, 8, 33, 70])
    value = rng.choice([0, 1, 2, 3, (1 << width) - 1, rng.getrandbits(width)]) % (1 << width)
    sized = f"{width}'{rng.choice(['', 's'])}h{value:x}"
    return rng.choice([sized, sized, sized, str(rng.randrange(9)), f"(-{rng.randrange(5)})", "'1"])


def wildcard(rng):
    return "4'b" + "".join(rng.choice("01?x") for _ in range(4))


def expression(rng, words, depth):
    """`words` has each variable's name, width and sign."""
    name, width, _ = rng.choice(words)
    if not depth:
        return literal(rng) if rng.random() < 0.25 else name

    def inner():
        return expression(rng, words, rng.randrange(depth))

    def sized():
        return f"{rng.choice(['2', '3', '5'])}'({inner()})"

    low, (index, index_width, _) = rng.randrange(width), rng.choice(words)
    index = index if index_width <= 8 else f"7'({index})"  # slang takes 32 bits at most.
    forms = [
        lambda: f"({rng.choice(UNARY)} {inner()})",
        *[lambda: f"({inner()} {rng.choice(BINARY)} {inner()})"] * 8,
        lambda: f"({inner()} ? {inner()} : {inner()})",
        lambda: f"({inner()} inside {{{inner()}, [{inner()}:{inner()}], {wildcard(rng)}}})",
        lambda: f"({inner()} inside {{{literal(rng)}, [{literal(rng)}:{literal(rng)}]}})",
        lambda: f"({inner()} {rng.choice(['==?', '!=?'])} {wildcard(rng)})",
        lambda: f"{rng.choice(FUNCTIONS)}({sized() if rng.random() < 0.3 else inner()})",
        lambda: f"$countbits({sized()}, {rng.choice(['0', '1', '0, 1'])})",
        lambda: f"{rng.choice(CASTS)}'({inner()})",
        lambda: f"{{{sized()}, {name}}}",
        lambda: f"{{{rng.randint(1, 3)}{{{sized()}}}}}",
        lambda: f"{name}[{rng.randint(low, width - 1)}:{low}]",
        lambda: f"{name}[{index}]",
        lambda: f"{name}[{index} {rng.choice(['+:', '-:'])} {low + 1}]",
    ]
    return rng.choice(forms)()


def declarations(words, prefix, ranges):
    return "".join(
        f"{prefix} bit {'signed' * signed} {ranges[name]} {name}; " for name, _, signed in words
    )


def accepted_by_slang(words, ranges, text, assignments):
    source = f"package p; {declarations(words, '', ranges)} logic holds = |({text}); endpackage"
    compilation = Compilation()
    compilation.addSyntaxTree(SyntaxTree.fromText(source))
    package = compilation.getPackage("p")
    test, context = package.find("holds").initializer, EvalContext(package)
    assert not test.bad, text
    context.pushEmptyFrame()
    verdicts = []
    for values in assignments:
        for (name, width, signed), value in zip(words, values, strict=True):
            number = SVInt(f"{width}'{'s' * signed}h{value % (1 << width):x}")
            context.createLocal(package.find(name), ConstantValue(number))
        result = test.eval(context)
        assert result.value is not None, text
        verdicts.append(result.isTrue())
    return verdicts


def case(seed, widths, tmp_path):
    rng = random.Random(seed)
    words = [(name, rng.choice(widths), rng.random() < 0.4) for name in "abc"]
    ranges = {name: f"[{width - 1}:0]" for name, width, _ in words}
    left, right = (expression(rng, words, depth) for depth in (3, 2))
    text = rng.choice([left, f"{left} {rng.choice(COMPARISONS)} {right}"])
    path = tmp_path / "random.sv"
    body = f"constraint k {{ ({text}); }}"
    if re.search(r"===|!==|'b", text):  # The standard keeps four-state logic out of constraints.
        body = f"function logic f(); return |({text}); endfunction constraint k {{ f(); }}"
    path.write_text(f"class item; {declarations(words, 'rand', ranges)} {body} endclass")
    return rng, words, ranges, text, csp.read(path)


def values_of(width, signed):
    return range(-(1 << width - 1), 1 << width - 1) if signed else range(1 << width)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("operators")


@settings(max_examples=3 * settings.default.max_examples)
@given(st.integers(0, 2**32))
def test_the_solutions_are_those_that_slang_accepts(folder, seed):
    _, words, ranges, text, m = case(seed, [1, 2, 3], folder)
    everything = list(itertools.product(*(values_of(*word[1:]) for word in words)))
    verdicts = accepted_by_slang(words, ranges, text, everything)
    solutions = set(itertools.compress(everything, verdicts))
    assert judged(m, everything) == verdicts, text
    s = csp.compile(m)
    assert s.count == len(solutions), text
    if solutions and seed % 8 == 0:
        assert set(tuples(s.sample(0, 64))) <= solutions, text


@settings(max_examples=3 * settings.default.max_examples)
@given(st.integers(0, 2**32))
def test_wide_words_at_their_corners_are_judged_as_slang_does(folder, seed):
    rng, words, ranges, text, m = case(seed, [4, 8, 31, 32, 33, 64, 65], folder)

    def pick(values):
        corners = [values[0], values[-1], 0, 1, 2, 5, -1 if values[0] else 3]
        return rng.choice([*corners, rng.randint(values[0], values[-1])])

    chosen = [tuple(pick(values_of(*word[1:])) for word in words) for _ in range(100)]
    assert judged(m, chosen) == accepted_by_slang(words, ranges, text, chosen), text


def judged(m, assignments):
    columns = dict(zip("abc", map(list, zip(*assignments, strict=True)), strict=True))
    broken = m.violations(columns).values()
    return (~np.any([np.zeros(len(assignments), bool), *broken], axis=0)).tolist()
