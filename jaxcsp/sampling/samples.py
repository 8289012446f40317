"""A batch of solutions, in the user's own names and values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from jaxcsp._util.arrays import Floats, Ints
from jaxcsp._util.display import MOST_COLUMNS, MOST_ROWS, html_table
from jaxcsp.lowering import Lowered
from jaxcsp.model import Array, Model, Variable
from jaxcsp.model.expression import flatten
from jaxcsp.model.lists import sizes_in


@dataclass(frozen=True, eq=False, repr=False)
class Samples(Mapping[str, NDArray[Any]]):
    """Maps each name to an array of shape (n, *variable shape).

    Truth values are bool and enums are their labels. Integers are int64, so that arithmetic on
    them is safe; uint64 if they need that; and Python integers beyond 64 bits.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> m.require(m.enum("op", ["load", "store"], shape=2) == "load")
    >>> x = csp.compile(m).sample(0, 3)
    >>> x.n, x["op"].shape, x.guarantee
    (3, (3, 2), 'exact')
    >>> next(x.rows())
    {'op': ['load', 'load']}
    """

    model: Model
    codes: Mapping[str, Ints]
    """The same arrays as they were drawn: in narrow integer types, with enums as indexes."""
    n: int
    method: str = "exact"
    guarantee: Literal["exact", "cyclic", "approximate", "covering", "listed"] = "exact"
    """Cyclic samples are not independent: some variables cycle. The rest is exact given those.

    Covering samples follow no distribution: they were chosen for their combinations of values.
    Nor do listed ones, which are all the solutions, in order.
    """
    log_importance: Floats | None = None
    """For a method that has them, the log of each sample's weight over its chance."""
    info: Mapping[str, Any] = field(default_factory=dict)
    """What the method reports of its run, such as an acceptance rate.

    For `exact` and `auto`, "routes" is the trace of what was tried.
    """

    def __getitem__(self, name: str) -> NDArray[Any]:
        codes, declared = self.codes[name], self.model[name]
        return _user_values(
            list(declared.flat) if isinstance(declared, Array) else [declared], codes
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __contains__(self, name: object) -> bool:
        return name in self.codes

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(np.array_equal(self[k], other[k]) for k in self)

    def columns(self) -> Iterator[tuple[Variable, Ints]]:
        """Each scalar variable with its codes, arrays in row-major order."""
        for name, codes in self.codes.items():
            declared = self.model[name]
            if isinstance(declared, Array):
                flat = codes.reshape(self.n, declared.size)
                yield from zip(declared.flat, flat.T, strict=True)
            else:
                yield declared, codes

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each sample as a dict of Python values, with nested lists for arrays.

        The list of a dynamic array is cut to its length.
        """
        names = list(self)
        if not names:
            return ({} for _ in range(self.n))
        sizes = sizes_in(self.model, self)
        lists = [_lists(self[name], sizes.get(name)) for name in names]
        return (dict(zip(names, row, strict=True)) for row in zip(*lists, strict=True))

    def take(self, which: Any) -> "Samples":
        """The samples that a slice, an index array or a mask picks."""
        codes = {name: array[which] for name, array in self.codes.items()}
        importance = None if self.log_importance is None else self.log_importance[which]
        return replace(
            self, codes=codes, n=len(np.arange(self.n)[which]), log_importance=importance
        )

    def to_pandas(self) -> Any:
        """A row for each sample, and a column for each scalar variable, as in `q[3]`.

        Columns have the types of the arrays here, except that enums are categorical.
        This needs the `pandas` extra.

        >>> import jaxcsp as csp
        >>> m = csp.Model()
        >>> m.require(m.integer("q", range(3), shape=2) == 2)
        >>> csp.compile(m).sample(0, 2).to_pandas()
           q[0]  q[1]
        0     2     2
        1     2     2
        """
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("a data frame needs pandas: pip install 'jaxcsp[pandas]'") from None

        columns = {}
        for name, codes in self.codes.items():
            variables = list(flatten(self.model[name]))
            labels = variables[0].labels if variables else None
            categories = None
            if labels is not None:
                # The type is left to pandas only where it cannot turn integers into floats.
                kind = None if len(set(map(type, labels))) == 1 else object
                categories = pd.Index(labels, dtype=kind, tupleize_cols=False)
                if categories.hasnans:  # None is a value here, but cannot be a category
                    categories = None
            array = self[name] if categories is None else codes.astype(np.intp)
            for variable, column in zip(
                variables, array.reshape(self.n, len(variables)).T, strict=True
            ):
                if categories is None:
                    columns[variable.name] = pd.Series(column, dtype=column.dtype)
                else:
                    columns[variable.name] = pd.Categorical.from_codes(column, categories)
        return pd.DataFrame(columns, index=pd.RangeIndex(self.n))

    def _repr_html_(self) -> str:
        head = self.take(slice(MOST_ROWS))
        columns = list(islice(head.columns(), MOST_COLUMNS + 1))
        cells = [[variable.text(code) for code in codes.tolist()] for variable, codes in columns]
        caption = f"{self.n} {self.guarantee} samples, by method {self.method}"
        header = [variable.name for variable, _ in columns]
        return html_table(caption, header, zip(*cells, strict=True), self.n - head.n)

    def __repr__(self) -> str:
        names = ", ".join(list(self)[:8]) + (", ..." if len(self) > 8 else "")
        return f"<{self.n} {self.guarantee} samples of {names}; method {self.method}>"


def _lists(values: NDArray[Any], sizes: Ints | None) -> Iterable[Any]:
    if sizes is None:
        return values.tolist()  # type: ignore[no-any-return]
    return (row[:size].tolist() for row, size in zip(values, sizes.tolist(), strict=True))


def decoded(lowered: Lowered, values: Ints, **report: Any) -> Samples:
    """The user's samples for network values `[variable, sample]`."""
    codes = lowered.codec.unpack(lowered.codec.records(values))
    return Samples(lowered.problem.model, codes, values.shape[1], **report)


def concatenated(parts: Sequence[Samples]) -> Samples:
    """Batches of one model and method, as one."""
    last = parts[-1]
    if len(parts) == 1:
        return last
    codes = {name: np.concatenate([part.codes[name] for part in parts]) for name in last}
    weights = [part.log_importance for part in parts if part.log_importance is not None]
    importance = np.concatenate(weights) if weights else None
    return replace(last, codes=codes, n=sum(part.n for part in parts), log_importance=importance)


def value_dtype(variables: Sequence[Variable]) -> Any:
    """The type in which users get integers of these variables."""
    lo, hi = min((v.lo for v in variables), default=0), max((v.hi for v in variables), default=0)
    if lo >= -(1 << 63) and hi < 1 << 63:
        return np.int64
    return np.uint64 if lo >= 0 and hi < 1 << 64 else object


def _user_values(variables: Sequence[Variable], codes: Ints) -> NDArray[Any]:
    if variables and variables[0].is_condition:
        return codes.view(bool) if codes.itemsize == 1 else codes.astype(bool)
    if variables and (labels := variables[0].labels) is not None:
        plain = all(type(label) is str and "\0" not in label for label in labels)
        return (np.array(labels) if plain else np.fromiter(labels, object))[codes]
    return codes.astype(value_dtype(variables), copy=False)
