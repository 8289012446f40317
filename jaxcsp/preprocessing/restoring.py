"""The codec of a smaller network, which brings back the user's variables that it has lost."""

from collections.abc import Collection
from dataclasses import replace

from jaxcsp.lowering.codec import WORD, Codec, Patch
from jaxcsp.lowering.gates import Gates
from jaxcsp.network import Network
from jaxcsp.preprocessing.equivalences import Merged
from jaxcsp.preprocessing.gates import Definitions


def narrowed(codec: Codec, merged: Merged, network: Network) -> Codec:
    """A merged variable's bits are set by the one that stayed, and a settled one's always."""
    base = codec.base.copy()
    patches: dict[int, list[Patch]] = {}
    for variable, own in codec.patches.items():
        holder, is_same = divmod(merged.get(variable, 2 * variable + 1), 2)
        for patch in own:
            patterns = patch.patterns if is_same else patch.patterns[::-1].copy()
            if holder in network.kept:
                patterns = patterns[network.kept[holder]]
            if len(patterns) == 1:
                base[patch.word] |= patterns[0]
            else:
                patches.setdefault(holder, []).append(Patch(patch.word, patch.mask, patterns))
    holders = {
        number: [
            holder
            for holder in dict.fromkeys(merged.get(v, 2 * v) >> 1 for v in own)
            if holder in patches
        ]
        for number, own in codec.holders.items()
    }
    return replace(codec, base=base, patches=patches, holders=holders)


def flags(codec: Codec) -> dict[int, list[int]]:
    """The variables that fill only one-bit fields, with the tests there that say they are true."""
    first, last = codec.regions.get(1, (0, 0))
    return {
        variable: [
            2 * (WORD * (patch.word - first) + patch.mask.bit_length() - 1)
            + bool(patch.patterns[1])
            for patch in own
        ]
        for variable, own in codec.patches.items()
        if all(first <= patch.word < last and len(patch.patterns) == 2 for patch in own)
    }


def computable(codec: Codec) -> Collection[int]:
    """Gates only set bits, so one field at least has to be set where the variable is true."""
    return [variable for variable, tests in flags(codec).items() if any(x & 1 for x in tests)]


def computing(codec: Codec, definitions: Definitions) -> Codec:
    """The last variable to be eliminated is the first to be computed."""
    tests, steps = flags(codec), list[tuple[int, Collection[int]]]()
    for variable, cases in reversed(definitions.items()):
        main = next(test for test in tests[variable] if test & 1)
        steps += [(main >> 1, [tests[x >> 1][0] ^ (~x & 1) for x in case]) for case in cases]
        steps += [(test >> 1, [main ^ (~test & 1)]) for test in tests[variable] if test != main]
    patches = {v: own for v, own in codec.patches.items() if v not in definitions}
    holders = {n: [v for v in own if v in patches] for n, own in codec.holders.items()}
    return replace(codec, patches=patches, holders=holders, gates=Gates.of(steps))
