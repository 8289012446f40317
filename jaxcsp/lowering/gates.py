"""One-bit fields that are not drawn, but computed from others once a record is unpacked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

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
        """Fill in the targets of `fields[field, sample]`, eight samples to a byte."""
        rows = np.packbits(fields, axis=1)
        literals = [row for pair in zip(~rows, rows, strict=True) for row in pair]
        for target, tests in self._steps:
            holds = reduce(np.bitwise_and, (literals[test] for test in tests))
            literals[2 * target + 1] |= holds
            np.invert(rows[target], out=literals[2 * target])
        for target in np.unique(self.targets).tolist():
            fields[target] = np.unpackbits(rows[target], count=fields.shape[1])
