"""Classical covering arrays, `[row, column]`, for k columns of v values under no rules.

They are only starts: the caller mends the rows that break a rule, and covers what is then missing.
A symbol of v or more stands for any value.
"""

from collections.abc import Iterator
from itertools import combinations, count, islice, product

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Meter
from jaxcsp.covering.bounds import binary_rows

STARTER_MOVES, MOST_STARTER_COLUMNS, MOST_STARTER_VALUES = 1200, 40, 24


def smallest_array(
    k: int, v: int, t: int, below: int, random: np.random.Generator, meter: Meter
) -> Ints | None:
    """The smallest one known here, if it has fewer rows than `below`."""
    if t == 1 or k <= t or v**t >= below:
        return None  # The greedy suite cannot be bettered by much.
    best = None
    for array in _arrays(k, v, t, below):
        if len(array) < below:
            best, below = array, len(array)
    if t == 2 and v <= MOST_STARTER_VALUES:
        for fixed in (1, 2):
            moving = v - fixed
            width = max(k, moving + 1 + (fixed - 1) * 7)
            rest = np.zeros((1, width), np.intp) if fixed == 1 else _binary(width)
            if moving > 1 and width <= MOST_STARTER_COLUMNS and width * moving + len(rest) < below:
                starter = _starter(width, moving, fixed, random, meter)
                if starter is None:
                    break
                best = np.concatenate([_developed(starter, moving), moving + rest])[:, :k]
                below = len(best)
    return best


def _arrays(k: int, v: int, t: int, below: int) -> Iterator[Ints]:
    if k == t + 1:
        free = np.indices((v,) * t).reshape(t, -1).T
        yield np.column_stack([free, free.sum(axis=1) % v])
    elif v == 2:
        yield _binary(k) if t == 2 else _binary_triples(k)
    else:
        for q in count(v):
            if q**t >= below:
                return
            if (k <= q + 1 or (t == 2 and 2 * q * q - q < below)) and (field := _field(q)):
                yield _widened(_orthogonal(*field, t), q, k)


def _binary(k: int) -> Ints:
    """Below a row of zeros, distinct sets of just over half the rows (Kleitman and Spencer)."""
    n = binary_rows(k)
    array = np.zeros((n, k), np.intp)
    for column, ones in enumerate(islice(combinations(range(1, n), (n + 1) // 2), k)):
        array[list(ones), column] = 1
    return array


def _binary_triples(k: int) -> Ints:
    """Paley's Hadamard matrix of order 12, with its columns doubled as often as needed (Roux)."""
    if k <= 11:
        is_square = np.isin(np.arange(11), np.arange(11) ** 2 % 11)
        shifts = is_square[np.add.outer(np.arange(11), np.arange(k)) % 11]
        return np.concatenate([shifts, np.zeros((1, k), np.intp)])
    triples, pairs = _binary_triples(half := (k + 1) // 2), _binary(half)
    return np.block([[triples, triples], [pairs, 1 - pairs]])[:, :k]


def _field(q: int) -> tuple[Ints, Ints] | None:
    """The tables of sums and products of GF(q), if there is such a field."""
    p = next(p for p in range(2, q + 1) if q % p == 0)
    degree = next(n for n in count(1) if p**n >= q)
    if p**degree != q:
        return None
    places = p ** np.arange(degree)
    digits = np.arange(q)[:, None] // places % p
    sums = (digits[:, None] + digits) % p @ places
    # Try each value of x^degree, until the polynomials have no divisors of zero.
    for overflow in digits:
        total, shifted = np.zeros((q, q, degree), np.intp), digits
        for digit in digits.T:
            total += digit[:, None, None] * shifted
            shifted = (np.pad(shifted[:, :-1], ((0, 0), (1, 0))) + shifted[:, -1:] * overflow) % p
        products = total % p @ places
        if products[1:, 1:].all():
            break
    return sums, products


def _orthogonal(sums: Ints, products: Ints, t: int) -> Ints:
    """Every polynomial of degree below t at every point, and its leading coefficient (Bush)."""
    q = len(sums)
    coefficients = np.array(list(product(range(q), repeat=t)))
    values = np.zeros((q**t, q), np.intp)
    for coefficient in coefficients.T:
        values = sums[products[values, np.arange(q)], coefficient[:, None]]
    return np.column_stack([values, coefficients[:, 0]])


def _widened(array: Ints, q: int, k: int) -> Ints:
    """Products of a pairwise orthogonal array with itself, until there are k columns.

    Copies of a column have shown each other their equal pairs, so the q constant rows are spared.
    """
    lines = array[q:]
    if k > q + 1:
        # A copy may take the last column too, if it is 0 in the constant rows as that one is.
        old, new = np.divmod(np.arange(q * q + 2 * q), q + 1)
        array = np.concatenate([array[:, old], lines[:, new]])
        array[:q, new == q] = 0
    while array.shape[1] < k:
        old, new = np.divmod(np.arange(min(array.shape[1] * q, k)), q)
        array = np.concatenate([array[:, old], lines[:, new]])
    return array[:, :k]


def _developed(starter: Ints, moving: int) -> Ints:
    """Every rotation of a row, plus every constant. Symbols from `moving` up stay as they are."""
    rotations = np.array([np.roll(starter, shift) for shift in range(len(starter))])
    added = (rotations + np.arange(moving)[:, None, None]) % moving
    return np.where(rotations < moving, added, rotations).reshape(-1, len(starter))


def _starter(
    k: int, moving: int, fixed: int, random: np.random.Generator, meter: Meter
) -> Ints | None:
    """A cover starter (Meagher and Stevens, 2005), by tabu search.

    At each distance round the row, it needs every difference of two moving symbols, and each
    fixed symbol before and after a moving one.
    """
    v, kinds = moving + fixed, moving + 2 * fixed
    a, b = np.indices((v, v))
    kind = np.where(a < moving, np.where(b < moving, (b - a) % moving, b), a + fixed)
    bits = np.where((a >= moving) & (b >= moving), 0, 1 << kind).astype(np.uint32)
    distances = np.arange(1, k // 2 + 1)[:, None]
    ahead, behind = (np.arange(k) + distances) % k, (np.arange(k) - distances) % k
    others = (np.arange(k)[:, None] != np.arange(k)) & (behind[:, :, None] != np.arange(k))
    row = random.integers(v, size=k)
    free_from, weights = np.zeros((k, v), np.intp), np.ones(len(distances), np.intp)
    for move in range(STARTER_MOVES):
        meter.spent += 80_000 + 3 * k * k * (k + 2 * v)
        # [distance, place, symbol]: the kinds that there would be, with that symbol in that place.
        rest = np.bitwise_or.reduce(bits[row, row[ahead]][:, None, :] * others, axis=2)
        found = rest[:, :, None] | bits.T[row[ahead]] | bits[row[behind]]
        missing = kinds - np.bitwise_count(found)
        costs = np.tensordot(weights, missing, 1) + random.random((k, v))
        costs[free_from > move] = costs[np.arange(k), row] = np.inf
        place, symbol = divmod(int(costs.argmin()), v)
        free_from[place, row[place]] = move + 3 + random.integers(8)
        row[place] = symbol
        if not missing[:, place, symbol].any():
            return row
    return None
