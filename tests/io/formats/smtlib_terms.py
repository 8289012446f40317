"""Random terms over every operator of QF_BV, and z3's verdicts on them."""

import pytest
from hypothesis import strategies as st

BINARY = """
    bvadd bvsub bvmul bvand bvor bvxor bvnand bvnor bvxnor bvudiv bvurem bvsdiv bvsrem bvsmod
    bvshl bvlshr bvashr ext_rotate_left ext_rotate_right
""".split()  # noqa: SIM905
PREDICATES = """
    = distinct bvult bvule bvugt bvuge bvslt bvsle bvsgt bvsge bvuaddo bvsaddo bvusubo bvssubo
    bvumulo bvsmulo bvsdivo bvumul_noovfl bvsmul_noovfl bvsmul_noudfl
""".split()  # noqa: SIM905


@st.composite
def conditions(draw, widths, depth=3):
    random = draw(st.randoms(use_true_random=True))

    def resized(term, own, width):
        if own >= width:
            low = random.randint(0, own - width)
            return f"((_ extract {low + width - 1} {low}) {term})" if own > width else term
        return f"((_ {random.choice(['zero', 'sign'])}_extend {width - own}) {term})"

    def some_width():
        return random.choice([*widths.values(), max(widths.values()) + random.randint(1, 2)])

    def vector(width, depth):
        match random.randrange(14) if depth else random.choice([0, 0, 0, 1]):
            case 0:
                return resized(*random.choice(list(widths.items())), width)
            case 1:
                value = random.choice([0, 1, -1, 1 << width - 1, random.getrandbits(width)])
                return f"#b{value % (1 << width):0{width}b}"
            case 2:
                return f"({random.choice(['bvnot', 'bvneg'])} {vector(width, depth - 1)})"
            case 3:
                yes, no = vector(width, depth - 1), vector(width, depth - 1)
                return f"(ite {condition(depth - 1)} {yes} {no})"
            case 4 if width > 1:
                low = random.randint(1, width - 1)
                return f"(concat {vector(width - low, depth - 1)} {vector(low, depth - 1)})"
            case 5:
                way, by = random.choice(["left", "right"]), random.randint(0, 2 * width)
                return f"((_ rotate_{way} {by}) {vector(width, depth - 1)})"
            case 6:
                own, times = some_width(), random.randint(1, 3)
                return resized(f"((_ repeat {times}) {vector(own, depth - 1)})", own * times, width)
            case 7:
                own = some_width()
                a, b = vector(own, depth - 1), vector(own, depth - 1)
                bit = random.choice([f"(bvcomp {a} {b})", f"(bvredor {a})", f"(bvredand {a})"])
                return resized(bit, 1, width)
            case 8:
                return resized(vector(own := some_width(), depth - 1), own, width)
        return f"({random.choice(BINARY)} {vector(width, depth - 1)} {vector(width, depth - 1)})"

    def condition(depth):
        width = some_width()
        match random.randrange(9) if depth else None:
            case 0:
                return f"(not {condition(depth - 1)})"
            case 1 | 2:
                name = random.choice(["and", "or", "xor", "=>", "=", "distinct"])
                operands = (condition(depth - 1) for _ in range(random.randint(2, 3)))
                return f"({name} {' '.join(operands)})"
            case 3:
                return f"(bvnego {vector(width, depth - 1)})"
        return f"({random.choice(PREDICATES)} {vector(width, depth)} {vector(width, depth)})"

    return condition(depth)


def z3_verdicts(widths, condition, rows):
    z3 = pytest.importorskip("z3")
    words = {name: z3.BitVec(name, width) for name, width in widths.items()}
    (rule,) = z3.parse_smt2_string(f"(assert {condition})", decls=words)

    def holds(row):
        pairs = zip(words.values(), row, strict=True)
        value = z3.simplify(
            z3.substitute(rule, *((x, z3.BitVecVal(v, x.size())) for x, v in pairs))
        )
        assert z3.is_true(value) or z3.is_false(value)
        return z3.is_true(value)

    return list(map(holds, rows))
