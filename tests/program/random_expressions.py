"""Random expressions over every operator, and their values in plain Python integers."""

import random
from bisect import bisect_right

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.model import Domain, Variable, operators
from jaxcsp.model.expression import bare, constant, walk
from jaxcsp.model.operators import Automaton
from jaxcsp.model.relation import Relation
from jaxcsp.program import steps
from jaxcsp.program.batch import Batch
from jaxcsp.program.graph import bits_of
from jaxcsp.program.single import Single
from jaxcsp.program.steps import Output, Program, Step

WIDTHS = [1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 32, 33, 48, 62, 63, 64, 65, 96, 127, 128, 130]
# Words spell a d-DNNF out in `and` and `or`, so it never reaches a program.
OPERATORS = [
    *sorted(operators.NAMES - {"dnnf"}),
    "table",
    "search",
    "bit_length",
    "sort",
    "distinct",
]
ALWAYS = constant(1)


def variable(lo, hi):
    return Variable(None, 0, "v", "v", Domain(((lo, hi),)))


def output(value, accepted=ALWAYS):
    return Output(variable(value.lo, value.hi), value, accepted)


def edge_value(rng, lo, hi):
    """Mostly values at which carries, signs and the estimates of a long division go wrong."""
    power = 1 << rng.choice([0, *WIDTHS])
    digits = [rng.choice([0, 1, 0x7FFF, 0x8000, 0xFFFF, 0xFFFF]) << 16 * k for k in range(9)]
    near = rng.choice([lo, hi, 0, power, -power, sum(digits) % (hi - lo + 1) + lo])
    value = rng.choice([near, near + rng.randint(-2, 2), rng.randint(lo, hi) >> rng.randrange(40)])
    return value if lo <= value <= hi and rng.random() < 0.8 else rng.randint(lo, hi)


class Expressions:
    """A growing pool of expressions over some variables, with `count` values for each variable."""

    def __init__(self, seed, count=24, widths=WIDTHS, most_bits=300):
        self.rng = rng = random.Random(seed)
        self.widths, self.most_bits, self.count = widths, most_bits, count
        self.variables = [variable(*self.range()) for _ in range(5)]
        self.variables += [variable(0, 1), variable(-2, 5), variable(0, rng.choice([7, 63, 70]))]
        self.known = {
            v: [edge_value(rng, v.lo, v.hi) for _ in range(count)] for v in self.variables
        }
        self.pool = list(self.variables)

    def range(self):
        rng, size = self.rng, 1 << self.rng.choice(self.widths)
        signed, ends = (-size // 2, size // 2 - 1), (rng.randint(-size, size) for _ in range(2))
        return rng.choice([(0, size - 1), (0, size - 1), (1, size), signed, sorted(ends)])

    def number(self):
        return edge_value(self.rng, *self.range())

    def pick(self, fits=lambda expr: True):
        fixed = constant(self.number())
        if self.rng.random() < 0.2 and fits(fixed):
            return fixed
        return self.rng.choice([expr for expr in self.pool if fits(expr)])

    def seen(self, expr):
        """A value at or beside one that the expression takes."""
        return self.rng.choice(values_of(expr, self.known, self.count)) + self.rng.choice(
            [0, 0, 0, 1, -1]
        )

    def grow(self, op):
        """Add some nodes of an operator, and some that use only part of their bits."""
        made = [expr for expr in self._apply(op) if bits_of(expr.lo, expr.hi) <= self.most_bits]
        self.pool += made
        part = 1 << self.rng.choice(self.widths)
        return made + [(expr >> self.rng.choice([0, 0, 5, 32, 64])) % part for expr in made[:1]]

    def _apply(self, op):
        rng, a = self.rng, self.pick()
        many = [a] + [self.pick() for _ in range(rng.choice([0, 1, 1, 2, 3, 4, 8]))]
        small = self.pick(lambda expr: expr.hi <= 140)
        match op:
            case "add" | "min" | "max" | "all_different":
                return [bare(op, many)]
            case "and" | "or" | "xor" | "not":
                tests = [self.pick(lambda x: x.lo >= 0 and x.hi <= 1) for _ in many]
                return [bare(op, tests[:1] if op == "not" else tests)]
            case "shl":
                return [bare(op, [a, small])]
            case "shr":
                return [bare(op, [a, rng.choice([small, self.pick()])])]
            case "popcount":
                return [bare(op, [a])]
            case "bit_length":
                return [steps.bit_length(a)]
            case "element":
                items = rng.choice([many, many, [constant(self.number()) for _ in many]])
                return [bare(op, [rng.choice([*self.variables[5:], self.pick()]), *items])]
            case "inside":
                ends = sorted(self.seen(a) for _ in range(rng.choice([0, 2, 2, 4, 4, 10])))
                if ends and rng.random() < 0.4:
                    ends = sorted([a.lo, *ends[1:-1], a.hi])
                domain = Domain.union(zip(ends[::2], ends[1::2], strict=True))
                if len(ends) == 2 and rng.random() < 0.5:
                    domain = Domain.of(range(ends[0], ends[1] + 1, rng.choice([2, 3, 8])))
                return [bare(op, [a], domain)]
            case "lookup":
                return [self._lookup(rng.choice([many[:3], self.variables[5:]]))]
            case "regular":
                symbols = [rng.choice([*self.variables[5:7], a]) for _ in many]
                alphabet = {0, 1, *map(self.seen, symbols)}
                moves = [{by: rng.randrange(3) for by in alphabet} for _ in range(3)]
                return [bare(op, symbols, Automaton(tuple(moves), frozenset({0, 2})))]
            case "table":
                lengths = [rng.choice([1, 2, 9, 10, 1100]) for _ in range(3)]
                lo, hi = self.range()
                tables = [exact_array(rng.randint(lo, hi) for _ in range(n)) for n in lengths]
                return [steps.table(each, rng.choice([a, small, small])) for each in tables]
            case "search":
                lists = [[self.seen(a) for _ in range(rng.choice([0, 3, 4, 40]))] for _ in range(3)]
                return [steps.search(exact_array(sorted(x + x[:2])), a) for x in lists]
            case "sort":
                return steps.sorted_items(many) + steps.sorted_items(many[::-1])
            case "distinct":
                return steps.distinct_items([rng.choice([x, *self.variables[5:]]) for x in many])
        return [bare(op, [a, self.pick()]), bare(op, [a, constant(rng.choice([-1, 1, 2**40]))])]

    def _lookup(self, keys):
        rng, columns = self.rng, [values_of(key, self.known, self.count) for key in keys]
        rows = rng.choices(list(zip(*columns, strict=True)), k=rng.choice([0, 1, 6]))
        rows += [tuple(self.number() for _ in keys)] * bool(rows)
        cells = exact_array(cell for row in rows for cell in row).reshape(len(rows), len(keys))
        if rng.random() < 0.3:
            wild = np.array([rng.random() < 0.3 for _ in cells.flat], bool).reshape(cells.shape)
            return bare("lookup", keys, Relation.listing(cells, rng.random() < 0.5, wild))
        value = {row: self.number() for row in rows}
        return bare(
            "lookup", keys, Relation(cells, exact_array(map(value.get, rows)), self.number())
        )


def values_of(root, known, count):
    """An expression's values, as a list. `known` has the leaves', and gains the other nodes'."""
    for expr in walk([root], known):
        operands = [known[arg] for arg in expr.args]
        if expr.op == "constant":
            known[expr] = [expr.data] * count
        elif expr.op in operators.NAMES:
            found = operators.value(expr.op, expr.data, list(map(exact_array, operands)))
            known[expr] = np.broadcast_to(found, count).tolist()
        else:
            known[expr] = [_value(expr, *each) for each in zip(*operands, strict=True)]
    return known[root]


def _value(expr, *operands):
    x = operands[0]
    match expr.op:
        case "table":
            return int(expr.data[min(max(x, 0), len(expr.data) - 1)])
        case "search":
            return bisect_right(expr.data.tolist(), x)
        case "bit_length":
            return max(x, 0).bit_length()
        case "sort":
            return sorted(operands)
        case "item":
            return x[expr.data]
    items = []
    for rank in operands:
        item = max(rank, 0)
        for taken in sorted(items):
            item += taken <= item
        items.append(item)
    return items


def computing(expressions, roots):
    """A program that outputs some expressions, and each sample's right outputs."""
    outputs = list(map(output, roots))
    expected = [values_of(root, expressions.known, expressions.count) for root in roots]
    program = Program(expressions.variables, [Step(outputs, 1)])
    return program, [each.variable for each in outputs], expected


def layout(variables):
    """Places in a record for some variables, and its number of words."""
    places, at = {}, 0
    for each in variables:
        bits = max(bits_of(each.lo, each.hi), 1)
        width = 1 << (bits - 1).bit_length() if bits <= 64 else -(-bits // 32) * 32
        at += -at % min(width, 32)
        places[each] = (*divmod(at, 32), width)
        at += width
    return places, -(-at // 32)


def packed(columns, places, words):
    wholes = 0
    for each, values in columns.items():
        word, shift, width = places[each]
        wholes = wholes + (np.array(values, object) % (1 << width) << 32 * word + shift)
    return np.array([wholes >> 32 * at & 0xFFFFFFFF for at in range(words)]).astype(np.uint32)


def unpacked(records, places, variables):
    columns = []
    for each in variables:
        word, shift, width = places[each]
        own = np.asarray(records)[word : word + -(-width // 32)].astype(object)
        field = sum(limb << 32 * at for at, limb in enumerate(own)) >> shift & (1 << width) - 1
        columns.append((field - (field >> width - 1 << width) * (each.lo < 0)).tolist())
    return columns


def drawn(way, program, wanted, n):
    """Columns of some outputs of a program without inputs."""
    if way == "single":
        single, getrandbits = Single(program, wanted), random.Random(0).getrandbits
        return list(map(list, zip(*(single.run(getrandbits, []) for _ in range(n)), strict=True)))
    places, words = layout(wanted)
    key, indexes = np.array([7, 8], np.uint32), np.arange(n, dtype=np.uint32)
    return unpacked(Batch(program, places, words).run(key, indexes, None), places, wanted)


def retrying(inputs=()):
    """A program with like and unlike parts, heavy tails and samples that run out of tries."""
    bound, wide = output(sum(inputs, steps.random_bits(0, 7))), steps.random_bits(1, 70)
    x, *beats = (steps.random_bits(number, 7) for number in range(4))
    outputs = [output(x, x <= bound.variable), output(wide - 2**69, wide[60:70] > 400)]
    outputs += [output(beat * bound.variable, beat % 4 == 1) for beat in beats]
    program = Program(inputs, [Step([bound], 1), Step(outputs, 70)])
    return program, *layout([*inputs, *(each.variable for each in [bound, *outputs])])
