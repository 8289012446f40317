"""Between network values and the user's values, by way of records.

A record is one sample as a column of 32-bit words, in which each of the user's variables has a
field that holds its value in two's complement. Each value of a network variable sets some of those
bits, so samplers build records by OR alone, and no 64-bit type or float is ever needed.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Bools, Floats, Ints, padded_size, rounded_size
from jaxcsp.lowering.gates import Gates
from jaxcsp.lowering.symmetry import Pool
from jaxcsp.lowering.words import Total
from jaxcsp.model import Array, Domain, Model, Variable
from jaxcsp.model.expression import flatten
from jaxcsp.model.operators import signed_width
from jaxcsp.network import Network

WORD = 32
FULL = (1 << WORD) - 1


@dataclass(frozen=True, slots=True)
class Field:
    """Where a name's values are: one after another from bit `start`, each `width` bits wide."""

    numbers: tuple[int, ...] = dataclasses.field(repr=False)
    """The user's scalar variables."""
    shape: tuple[int, ...]
    start: int
    width: int
    signed: bool


@dataclass(frozen=True, eq=False, slots=True)
class Patch:
    """The bits of one word that a network variable governs, and what each value sets them to."""

    word: int
    mask: int
    patterns: Ints


@dataclass(frozen=True, eq=False)
class Split:
    """Records that a device has cut up already. `shape` and `nbytes` are those that they had."""

    fields: dict[int, Ints]
    """For each width, `[field, sample]`; or `[word, sample]`, from a word's width up."""
    shape: tuple[int, int]

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self.shape[1] * WORD // 8


@dataclass(frozen=True, eq=False)
class Codec:
    """The layout of the records, and how each network variable fills it."""

    fields: dict[str, Field]
    base: Ints
    """The bits that are the same in every solution."""
    patches: dict[int, list[Patch]]
    holders: dict[int, list[int]]
    """For each of the user's variables, the unsettled network variables that hold it."""
    pools: Sequence[Pool] = ()
    is_plain: bool = False
    """Whether it is only the layout, for a source that fills every field by itself."""
    gates: Gates | None = None

    @staticmethod
    def plain(model: Model, names: Iterable[str]) -> "Codec":
        return Codec.laid_out(_layout(model, names))

    @staticmethod
    def laid_out(fields: Mapping[str, Field]) -> "Codec":
        return Codec(dict(fields), np.zeros(_words(fields), np.uint32), {}, {}, is_plain=True)

    @staticmethod
    def of(
        model: Model,
        names: Iterable[str],
        held: Sequence[Total],
        network: Network,
        pools: Sequence[Pool],
    ) -> "Codec":
        fields = _layout(model, names)
        base = [0] * _words(fields)
        patches: dict[int, list[Patch]] = {}
        holders: dict[int, list[int]] = {}
        for field in fields.values():
            ones = (1 << field.width) - 1
            for index, number in enumerate(field.numbers):
                word, shift = divmod(field.start + index * field.width, WORD)
                total, fixed = held[number], held[number].offset & ones
                holders[number] = []
                for coefficient, part in total.parts:
                    variable = part.scope[0]
                    kept = network.kept.get(variable)
                    values = (part.table if kept is None else part.table[kept]).tolist()
                    patterns = [coefficient * value & ones for value in values]
                    if len(patterns) == 1:
                        fixed |= patterns[0]
                        continue
                    holders[number].append(variable)
                    mask = ones if len(total.parts) == 1 else max(patterns)
                    patches.setdefault(variable, []).extend(
                        Patch(
                            word + limb,
                            governed,
                            np.array(
                                [p << shift >> WORD * limb & FULL for p in patterns], np.uint32
                            ),
                        )
                        for limb in range(-(-field.width // WORD))
                        if (governed := mask << shift >> WORD * limb & FULL)
                    )
                for limb in range(-(-field.width // WORD)):
                    base[word + limb] |= fixed << shift >> WORD * limb & FULL
        return Codec(fields, np.array(base, np.uint32), patches, holders, pools)

    @property
    def padded_words(self) -> int:
        """The length of a record inside kernels, which see few distinct shapes that way."""
        return rounded_size(len(self.base), 8)

    @cached_property
    def words(self) -> int:
        """How many words of a record hold fields."""
        return _words(self.fields)

    @property
    def is_finished(self) -> bool:
        """Whether the fields of a record hold the user's values as they stand."""
        return not (self.pools or self.gates)

    @cached_property
    def places(self) -> dict[int, tuple[str, int]]:
        """For each of the user's variables that is drawn: a field that has it, and where."""
        return {n: (name, i) for name, f in self.fields.items() for i, n in enumerate(f.numbers)}

    @cached_property
    def loose(self) -> set[int]:
        """The user's variables whose fields hold ranks or nothing, until `unpack` resolves them."""
        ranked = {number for pool in self.pools for number in pool.loose}
        if self.gates is None:
            return ranked
        targets = set((self.gates.targets + WORD * self.regions[1][0]).tolist())
        fields = (field for field in self.fields.values() if field.width == 1)
        bits = (bit for field in fields for bit in enumerate(field.numbers, field.start))
        return ranked | {number for place, number in bits if place in targets}

    @cached_property
    def governed(self) -> Ints:
        """The bits of a record that differ between solutions, as far as the codec knows."""
        masks = np.full_like(self.base, FULL * self.is_plain)
        for patches in self.patches.values():
            for patch in patches:
                masks[patch.word] |= np.uint32(patch.mask)
        return masks

    def records(self, values: Ints) -> Ints:
        """The records `[word, sample]` of network values `[variable, sample]`."""
        records = np.repeat(self.base[:, None], values.shape[1], axis=1)
        for variable, patches in self.patches.items():
            for patch in patches:
                records[patch.word] |= patch.patterns[values[variable]]
        return records

    def fill_in_gates(self, records: Ints) -> None:
        """For records that stay packed."""
        if self.gates is None:
            return
        words = records[slice(*self.regions[1])]
        fields = np.empty((WORD * len(words), words.shape[1]), np.uint8)
        _split(words, 1, fields)
        self.gates.compute(fields)
        for target in np.unique(self.gates.targets).tolist():
            words[target // WORD] |= fields[target].astype(np.uint32) << np.uint32(target % WORD)

    def unpack(self, *batches: "Ints | Split") -> dict[str, Ints]:
        """Each name's codes, with the sample first, in the narrowest type that holds them."""
        return self.unpack_stream(batches, sum(batch.shape[1] for batch in batches))

    def unpack_stream(self, batches: Iterable["Ints | Split"], count: int) -> dict[str, Ints]:
        """`unpack`, for `count` records. Each batch is split while it is in the cache."""
        split = {
            width: np.empty(((last - first) * WORD // width, count), _unsigned(width))
            for width, (first, last) in self.regions.items()
        }
        done = 0
        for batch in batches:
            for width, (first, last) in self.regions.items():
                place = split[width][:, done : done + batch.shape[1]]
                if not isinstance(batch, Split):
                    _split(batch[first:last], width, place)
                elif width < WORD:
                    place[...] = batch.fields[width]
                else:
                    _split(batch.fields[width], width, place)
            done += batch.shape[1]
        if self.gates:
            self.gates.compute(split[1])
        codes = {name: split[field.width][rows] for name, field, rows in self._rows}
        for name, field, _ in self._rows:
            if field.signed:
                codes[name] = _signed(codes[name], field.width)
        for pool in self.pools:
            exact, loose = (
                [np.atleast_2d(codes[name])[at] for name, at in map(self.places.__getitem__, group)]
                for group in (pool.exact, pool.loose)
            )
            for row, values in zip(loose, pool.resolve(exact, loose, np), strict=True):
                row[...] = values
        arrays = ((name, field.shape) for name, field, _ in self._rows if field.shape)
        return codes | {name: codes[name].T.reshape(count, *shape) for name, shape in arrays}

    @cached_property
    def _rows(self) -> list[tuple[str, Field, int | slice]]:
        """Where each name is among the fields of its width."""
        found: list[tuple[str, Field, int | slice]] = []
        for name, field in self.fields.items():
            row = (field.start - self.regions[field.width][0] * WORD) // field.width
            found.append(
                (name, field, slice(row, row + len(field.numbers)) if field.shape else row)
            )
        return found

    @cached_property
    def regions(self) -> dict[int, tuple[int, int]]:
        """The words that hold the fields of each width."""
        regions: dict[int, tuple[int, int]] = {}
        for field in self.fields.values():
            first = regions.get(field.width, (field.start // WORD,))[0]
            regions[field.width] = (
                first,
                -(-(field.start + field.width * len(field.numbers)) // WORD),
            )
        return regions

    def pack(self, columns: Mapping[Variable, Ints]) -> tuple[Ints, Ints, Bools]:
        """Some values as records; the mask of their bits; and which lie in their domains."""
        count = max(map(len, columns.values()), default=1)
        records, known = np.zeros((len(self.base), count), np.uint32), np.zeros_like(self.base)
        possible = np.ones(count, bool)
        for variable, values in columns.items():
            possible &= variable.domain.holds(values)
            word, shift, width = self.position(variable)
            ones = min((1 << width) - 1, FULL)
            for limb in range(-(-width // WORD)):
                part = values >> (min(WORD * limb, 63) if values.dtype != object else WORD * limb)
                records[word + limb] |= (part & ones).astype(np.uint32) << np.uint32(shift)
                known[word + limb] |= np.uint32(ones << shift)
        fixed = (known & ~self.governed)[:, None]
        return records, known, possible & ~((records ^ self.base[:, None]) & fixed).any(axis=0)

    def evidence(self, record: Ints, known: Ints) -> dict[int, Floats]:
        """For each network variable with `known` bits: 0 for a value that agrees, else -inf."""
        found = {}
        for variable in self.touched(known):
            differs = sum(
                (p.patterns ^ record[p.word]) & p.mask & known[p.word] != 0
                for p in self.patches[variable]
            )
            found[variable] = np.where(differs, -np.inf, 0.0)
        return found

    def touched(self, known: Ints) -> list[int]:
        """The network variables that govern some of the `known` bits."""
        masks = known.tolist()
        return [v for v, own in self.patches.items() if any(p.mask & masks[p.word] for p in own)]

    def showing(self, variables: Iterable[int], sizes: Sequence[int]) -> "Codec":
        """A codec whose records also have a word for each of some network variables."""
        missing = [v for v in dict.fromkeys(variables) if v not in self.patches and sizes[v] > 1]
        more = {
            variable: [Patch(word, FULL, np.arange(sizes[variable], dtype=np.uint32))]
            for word, variable in enumerate(missing, len(self.base))
        }
        return replace(self, base=np.pad(self.base, (0, len(more))), patches=self.patches | more)

    def contributions(self, variable: Variable) -> tuple[int, dict[int, list[int]]]:
        """A variable's field: its fixed bits, and those that each holder's values set."""
        word, shift, width = self.position(variable)
        own, ones = range(word, word + -(-width // WORD)), (1 << width) - 1
        fixed = sum(int(self.base[at]) << WORD * limb for limb, at in enumerate(own))
        held = {}
        for holder in self.holders[variable.number]:
            # Equal words share their holders, so a holder may fill other fields too.
            patches = (patch for patch in self.patches[holder] if patch.word in own)
            limbs = [p.patterns.astype(object) << WORD * (p.word - word) for p in patches]
            held[holder] = (np.sum(limbs, axis=0) >> shift & ones).tolist()
        return fixed >> shift & ones, held

    def range_of(self, variable: Variable) -> Domain:
        """What a variable's field can hold."""
        field = self.fields[self.places[variable.number][0]]
        lo = -(1 << field.width - 1) if field.signed else 0
        return Domain(((lo, lo + (1 << field.width) - 1),))

    def position(self, variable: Variable) -> tuple[int, int, int]:
        """The word and the bit at which a variable starts, and its width."""
        name, index = self.places[variable.number]
        field = self.fields[name]
        return *divmod(field.start + index * field.width, WORD), field.width


def _layout(model: Model, names: Iterable[str]) -> dict[str, Field]:
    fields = {}
    for name in names:
        declared = model[name]
        scalars = list(flatten(declared))
        lo, hi = min((v.lo for v in scalars), default=0), max((v.hi for v in scalars), default=0)
        width = _width(signed_width(lo, hi) + (lo < 0))
        shape = declared.shape if isinstance(declared, Array) else ()
        fields[name] = Field(tuple(v.number for v in scalars), shape, 0, width, lo < 0)
    return placed(fields)


def _width(bits: int) -> int:
    return padded_size(bits) if bits <= 64 else -(-bits // WORD) * WORD


def is_width(bits: int) -> bool:
    return _width(bits) == bits


def placed(fields: Mapping[str, Field]) -> dict[str, Field]:
    """With their starts. Fields of one width lie together, so that they unpack as one array."""
    starts, bit, previous = {}, 0, 0
    for name, field in sorted(fields.items(), key=lambda item: item[1].width):
        starts[name] = bit if field.width == previous else -(-bit // WORD) * WORD
        bit, previous = starts[name] + field.width * len(field.numbers), field.width
    return {k: Field(f.numbers, f.shape, starts[k], f.width, f.signed) for k, f in fields.items()}


def _words(fields: Mapping[str, Field]) -> int:
    ends = (field.start + field.width * len(field.numbers) for field in fields.values())
    return -(-max(ends, default=0) // WORD)


def _unsigned(width: int) -> Any:
    return np.dtype(f"u{max(width // 8, 1)}") if width <= 64 else object


def _split(words: Ints, width: int, fields: Ints) -> None:
    """Write words `[word, sample]` as unsigned `fields[field, sample]`."""
    if width >= WORD:
        limbs = width // WORD
        fields[...] = words[limbs - 1 :: limbs]
        for limb in range(limbs - 2, -1, -1):
            fields <<= WORD
            fields |= words[limb::limbs].astype(fields.dtype)
        return
    unit = 8 * fields.itemsize
    for start in range(0, WORD, unit):
        plane = (words >> np.uint32(start)).astype(fields.dtype)
        for shift in range(0, unit, width):
            place = fields[(start + shift) // width :: WORD // width]
            if width == 1:
                np.not_equal(plane & np.uint8(1 << shift), 0, out=place.view(bool))
            else:
                np.bitwise_and(plane >> shift, (1 << width) - 1, out=place)


def _signed(fields: Ints, width: int) -> Ints:
    if fields.dtype == object:
        return (fields ^ 1 << width - 1) - (1 << width - 1)
    spare = 8 * fields.itemsize - width
    return (fields << spare).view(f"i{fields.itemsize}") >> spare  # type: ignore[no-any-return]
