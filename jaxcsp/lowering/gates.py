"""One-bit fields that are not drawn, but computed from others once a record is unpacked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcsp._util.arrays import Ints


@dataclass(frozen=True, eq=False)
class Gates:
    """For each i in turn, the field `targets[i]` is set where all of `tests[i]` hold.

    Fields are numbered among those of one bit. A test is twice a field, plus its wanted value.
    """

    targets: Ints
    tests: Ints
    """`[step, test]`. A step with fewer tests repeats one."""

    @staticmethod
    def of(steps: Sequence[tuple[int, Collection[int]]]) -> "Gates":
        width = max(len(tests) for _, tests in steps)
        rows = [[*sorted(tests), *[max(tests)] * (width - len(tests))] for _, tests in steps]
        return Gates(np.array([target for target, _ in steps], np.int32), np.array(rows, np.int32))

    @cached_property
    def _steps(self) -> list[tuple[int, set[int]]]:
        return list(zip(self.targets.tolist(), map(set, self.tests.tolist()), strict=True))

    def compute(self, fields: Ints) -> None:
        """Fill in the targets of `fields[field, sample]`, with the samples as an integer's bits."""
        packed, count = np.packbits(fields, axis=1, bitorder="little"), fields.shape[1]
        rows, ones = [int.from_bytes(row.tobytes(), "little") for row in packed], (1 << count) - 1
        for target, tests in self._steps:
            where = ones
            for test in tests:
                where &= rows[test >> 1] if test & 1 else rows[test >> 1] ^ ones
            rows[target] |= where
        for target in set(self.targets.tolist()):
            bits = np.frombuffer(rows[target].to_bytes(packed.shape[1], "little"), np.uint8)
            fields[target] = np.unpackbits(bits, count=count, bitorder="little")
