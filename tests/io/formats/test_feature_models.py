"""UVL and FeatureIDE's XML, against the meaning of a feature model in plain Python."""

import random
from fractions import Fraction
from itertools import product
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import pytest
from formats.brute import EXAMPLES, parsed
from hypothesis import given
from hypothesis import strategies as st
from support import corpus_file

import jaxcsp as csp

NAMES = ["A", "b_2", "Größe", "sum", "two words", "or", "x.y", "<&>", "3D", "// no", "Type"]
OPERATORS = {
    "<=>": ("eq", lambda a, b: a == b),
    "=>": ("imp", lambda a, b: not a or b),
    "|": ("disj", lambda a, b: a or b),
    "&": ("conj", lambda a, b: a and b),
}
TREE = "features\n\tR\n\t\toptional\n\t\t\tA {p 3, q 0.5}\n\t\t\tB {p -2, s 'x'}\n\t\t\tC\n"


def configurations(m):
    rows = (row for chunk in csp.compile(m).solutions() for row in chunk.rows())
    return sorted(sorted(name for name in row if row[name]) for row in rows)


def subsets(names, holds):
    every = (dict(zip(names, c, strict=True)) for c in product([False, True], repeat=len(names)))
    return sorted(sorted(name for name in names if on[name]) for on in every if holds(on))


class RandomModel:
    """A tree and constraints, with their text in both formats. XML has one group for a feature."""

    def __init__(self, rng, for_xml):
        self.rng, self.names = rng, rng.sample(NAMES, rng.randrange(1, 9))
        self.groups = {name: [] for name in self.names}
        kinds = ["mandatory", "optional", "or", "alternative"]
        kinds += [] if for_xml else ["[0..2]", "[2..*]", "[2]", "[1..3]", "[0]"]
        for at, name in enumerate(self.names[1:], 1):
            own, kind = self.groups[rng.choice(self.names[: 1 + at // 2])], rng.choice(kinds)
            is_and = {kind, *(k for k, _ in own)} <= {"mandatory", "optional"}
            if own and (rng.random() < 0.6 or (for_xml and not is_and)):
                own[-1][1].append(name)
            else:
                own.append((kind, [name]))
        self.formulas = [self.formula(3) for _ in range(rng.randrange(3))]

    def formula(self, depth):
        if not depth or self.rng.random() < 0.2:
            return self.rng.choice(self.names)
        if self.rng.random() < 0.25:
            return "!", self.formula(depth - 1)
        return self.rng.choice(list(OPERATORS)), self.formula(depth - 1), self.formula(depth - 1)

    def holds(self, on):
        def value(f):
            if isinstance(f, str):
                return on[f]
            return not value(f[1]) if f[0] == "!" else OPERATORS[f[0]][1](*map(value, f[1:]))

        for parent, groups in self.groups.items():
            for kind, children in groups:
                k, n = sum(on[child] for child in children), len(children)
                fits = {
                    **{"mandatory": k == n, "optional": True, "or": k > 0, "alternative": k == 1},
                    **{"[0..2]": k <= 2, "[2..*]": k >= 2, "[2]": k == 2, "[1..3]": 1 <= k <= 3},
                    "[0]": k == 0,
                }
                if not (fits[kind] if on[parent] else k == 0):
                    return False
        return on[self.names[0]] and all(map(value, self.formulas))

    def uvl(self, indent):
        def name(text):
            return text if text.isidentifier() and text != "or" else f'"{text}"'

        def feature(own, depth):
            yield indent * depth + name(own) + self.rng.choice(["", " {abstract}", " /* c */ // d"])
            for kind, children in self.groups[own]:
                yield indent * (depth + 1) + kind
                yield self.rng.choice(["", " ", "// note"])
                for child in children:
                    yield from feature(child, depth + 2)

        def text(f, least=0):
            """With no more brackets than the precedence needs."""
            if isinstance(f, str):
                return name(f)
            if f[0] == "!":
                return "!" + text(f[1], 4)
            level = list(OPERATORS).index(f[0])
            inner = f"{text(f[1], level + (f[0] == '=>'))} {f[0]} {text(f[2], level + 1)}"
            return inner if level >= least else f"(\n{inner})"

        rules = (indent + text(f) for f in self.formulas)
        return "\n".join(["features", *feature(self.names[0], 1), "constraints", *rules])

    def xml(self, indent):
        def feature(own, is_mandatory):
            groups = self.groups[own]
            tag = (
                {"or": "or", "alternative": "alt"}.get(groups[0][0], "and") if groups else "feature"
            )
            # Below `or` and `alt`, the attribute means nothing.
            inner = "".join(feature(c, kind != "optional") for kind, cs in groups for c in cs)
            flag = ' mandatory="true"' * is_mandatory
            return f"\n{indent}<{tag}{flag} name={quoteattr(own)}>{inner}</{tag}>"

        def text(f):
            if isinstance(f, str):
                return f"<var>\n{indent}{escape(f)}</var>"
            tag = "not" if f[0] == "!" else OPERATORS[f[0]][0]
            return f"<{tag}>{''.join(map(text, f[1:]))}</{tag}>"

        rules = "".join(f"\n<rule>{text(f)}</rule>" for f in self.formulas)
        tree = f"<struct>{feature(self.names[0], False)}</struct>"
        return f"<!-- c -->\n<featureModel>{tree}<constraints>{rules}</constraints></featureModel>"


@pytest.mark.parametrize("format", ["uvl", "xml"])
@given(rng=st.integers(0, 2**32).map(random.Random))
def test_random_models_however_they_are_saved(format, rng):
    model = RandomModel(rng, format == "xml")
    text = getattr(model, format)(
        rng.choice(["\t", " ", "   ", "    ", "\xa0" * (format == "uvl") + " "])
    )
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]))
    m = parsed(rng.choice([f"model.{format}", "model"]), data)
    assert sorted(m.variables) == sorted(model.names)
    assert configurations(m) == subsets(model.names, model.holds)


def test_the_examples():
    assert csp.compile(csp.read(EXAMPLES / "phone.uvl")).count == 15
    for format in (None, "xml", "featureide"):
        assert csp.compile(csp.read(EXAMPLES / "phone-featureide.xml", format=format)).count == 10


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("A.p + B.p * 2 == -1", lambda a, b, c: a and b),
        ("A.p - A.q - 1 == 1.5 | C", lambda a, b, c: a or c),
        ("!A.p > 0 & true", lambda a, b, c: not a),
        ("sum(p) > 0", lambda a, b, c: a),
        ("sum(R, p) == sum(p, B)", lambda a, b, c: not a),
        ("avg(p) <= .5", lambda a, b, c: b),
        ("A.p / B.p < -1.4", lambda a, b, c: a and b),
        ("1 / (1 / B.p) != 7", lambda a, b, c: b),
        ("floor(A.p / B.p) == -2", lambda a, b, c: a and b),
        ("ceil(A.q) == 1 <=> C", lambda a, b, c: a == c),
        ("0.1 + 0.2 == 0.3", lambda a, b, c: Fraction(1, 10) + Fraction(2, 10) == Fraction(3, 10)),
        ("1 / 0 + 1 == 1 / 0 | C", lambda a, b, c: c),
    ],
)
def test_arithmetic_on_the_attributes_of_chosen_features(text, holds):
    m = parsed("m.uvl", f"{TREE}constraints\n\t{text}\n")
    assert configurations(m) == subsets("ABCR", lambda x: x["R"] and holds(*map(x.get, "ABC")))


def test_constraints_among_attributes_and_a_chain_of_implications():
    text = TREE.replace("\tC", "\tBoolean C cardinality [1] {constraints [A, B | C],\n v [1, {x}]}")
    m = parsed("m.uvl", "namespace a.b\ninclude\n\tBoolean.group-cardinality\n" + text)
    assert m.check({"R": True, "A": False, "B": True, "C": True}) == ["m.uvl:9"]
    assert csp.compile(m).count == 3
    with pytest.warns(csp.Notice, match=r"m.uvl:8: .*\(a => b\) => c"):
        m = parsed("m.uvl", TREE + "constraints\n\tA => B => C")
    assert csp.compile(m).count == 5


def test_tabs_among_spaces():
    m = parsed("m.uvl", "features\n    R\n\t\tor\n            A\n\t\t\tB\n")
    assert csp.compile(m).count == 3


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(**texts):
        for name, text in texts.items():
            path = Path(name.replace("_", "/") + ".uvl")
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)

    return write


def test_imports(files):
    files(
        car="imports\n parts.wheel as front\n parts.wheel as back\nfeatures\n Car\n  mandatory\n"
        "   front.Wheel\n  optional\n   back.Wheel\nconstraints\n back.Alloy => front.rim.Wide",
        parts_wheel="imports\n rim\nfeatures\n Wheel\n  optional\n   Alloy\n   rim.Rim\n"
        "constraints\n Alloy => rim.Rim",
        parts_rim="features\n Rim\n  alternative\n   Wide\n   Narrow",
    )
    m = csp.read("car.uvl")
    assert list(m.variables)[:4] == ["Car", "front.Wheel", "front.Alloy", "front.rim.Rim"]
    assert csp.compile(m).count == 2 * 6 + 3 * 4


@pytest.mark.parametrize(
    ("main", "other", "message"),
    [
        ("   b.B", "imports\n a\nfeatures\n B\n  or\n   a.A", "b.uvl:2: .*a.uvl imports b.uvl imp"),
        ("   b.C", "features\n B\n  or\n   C", "a.uvl:6: only the root of b .* 'B'"),
        ("   b.B", "features\n B\nconstraints\n A", "b.uvl:4: there is no feature named 'A'"),
        ("   b.B\n   b.B", "features\n B", "a.uvl:7: b is in the tree already"),
        ("   b.B", "imports\n c\nfeatures\n B", "b.uvl:2: cannot import c"),
    ],
)
def test_bad_imports(files, main, other, message):
    files(a="imports\n b\nfeatures\n A\n  or\n" + main, b=other)
    with pytest.raises(csp.InputError, match=message):
        csp.read("a.uvl")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (TREE + "\t\t\tInteger Size", 7, "Integer features are not supported"),
        (TREE + "\t\t\tD cardinality [1..3]", 7, "feature cardinalities are not supported"),
        (TREE + "\t\t\tA", 7, "named 'A' already, on line 4"),
        (TREE + "\t\t\tWi-Fi", 7, "double quotes"),
        (TREE + "\t\t\t3D", 7, "double quotes"),
        (TREE + "\t\t\tx.y", 7, "nothing is imported as 'x'"),
        (TREE + "\t\t\tor\n\t\t\t\tD", 7, "found a group"),
        (TREE + "\t\tD", 7, "expected a group"),
        (TREE + "\t\tor", 7, "no features"),
        (TREE + "\t\t[2..1]\n\t\t\tD", 7, "is empty"),
        (TREE + "\tS", 7, "one root"),
        (TREE + "\t\t\tD {p 1", 7, "never closed"),
        (TREE + "/* open\n\n", 7, "comment is never closed"),
        (TREE + "/*\n*/\nconstraints\n\tA & AA", 10, "no feature named 'AA'"),
        (TREE + "constraints\n\tA =>\n\t\tB", 9, "indented too far"),
        (TREE + "constraints\n\tA B", 8, "expected the end of the line"),
        (TREE + "constraints\n\tB.s == 'x'", 8, "strings are not supported"),
        (TREE + "constraints\n\tB.s > 1", 8, "not a number"),
        (TREE + "constraints\n\tC.p > 1", 8, "no attribute 'p'"),
        (TREE + "constraints\n\tA + 1 > 1", 8, "'A' is a feature"),
        (TREE + "constraints\n\t0 < A.p < 4", 8, "cannot be chained"),
        (TREE + "constraints\n\t" + "!" * 5000 + "A", 8, "nests more than"),
        ("features\n  R\n    or\n        A\n      B", 5, "matches that of no line"),
        ("namespace N\n", None, "no `features` section"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_uvl_is_refused_with_its_line(text, line, cause):
    with pytest.raises(csp.InputError, match=cause) as caught:
        parsed("m.uvl", text)
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('name="GPS"', 'name="Basic"', 11, "already, on line 8"),
        ('name="GPS"', 'name="GPS" mandatory="yes"', 11, "true or false"),
        ('<feature name="GPS"/>', "<feature/>", 11, "needs the attribute name"),
        ("<var>GPS", "<var>GPSS", 20, "did you mean 'GPS'"),
        ("atmost1", "atleast2", 20, "<atleast2> in <rule> is not supported"),
        ("<var>Camera</var>", "", 19, "needs 2"),
        ("<struct>", "<imports/><struct>", 4, "<imports> in <featureModel> is not supported"),
    ],
)
def test_xml_is_refused_with_its_line(old, new, line, cause):
    with pytest.raises(csp.InputError, match=cause) as caught:
        parsed("m.xml", (EXAMPLES / "phone-featureide.xml").read_text().replace(old, new))
    assert caught.value.line == line


def test_a_public_model_in_both_formats():
    uvl, xml = (csp.compile(csp.read(corpus_file(f"features/tankwar.{x}"))) for x in ("uvl", "xml"))
    assert uvl.count == xml.count == 4213417192067818800
    assert {k: v.tolist() for k, v in uvl.counts().items()} == {
        k: v.tolist() for k, v in xml.counts().items()
    }
