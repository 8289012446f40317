"""Array cells under the indices that their file gives them. A model counts them from 0."""

import copy
from dataclasses import replace
from functools import cached_property
from itertools import product

from jaxcsp.model import Model
from jaxcsp.model.expression import as_array, flatten
from jaxcsp.sampling.packed import PackedSamples
from jaxcsp.sampling.samples import Samples


class OwnIndices:
    """The two names of each cell of the arrays in `model.own_indices`.

    >>> m = Model()
    >>> _ = m.boolean("lamp", 2)
    >>> m.own_indices["lamp"] = [range(1, 3)]
    >>> OwnIndices(m).own("lamp[1]"), OwnIndices(m).plain("lamp[1]")
    ('lamp[2]', 'lamp[0]')
    """

    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def _own(self) -> dict[str, str]:
        return {
            variable.name: name + "".join(f"[{index}]" for index in at)
            for name, axes in self._model.own_indices.items()
            for variable, at in zip(flatten(self._model[name]), product(*axes), strict=True)
        }

    @cached_property
    def _plain(self) -> dict[str, str]:
        return {own: plain for plain, own in self._own.items()}

    def own(self, name: str) -> str:
        return self._own.get(name, name)

    def plain(self, name: str) -> str:
        return self._plain.get(name, name)

    @cached_property
    def view(self) -> Model:
        """The variables under their own indices, to read and write values by. It has no rules."""
        view = Model()
        view.own_indices, view.lengths = self._model.own_indices, self._model.lengths
        view.scalars = list(map(copy.copy, self._model.scalars))
        for variable in view.scalars:
            variable.name = self.own(variable.name)
            view._named[variable.name] = variable
        for name, declared in self._model.variables.items():
            twins = [view.scalars[variable.number] for variable in flatten(declared)]
            shape = getattr(declared, "shape", None)
            view.variables[name] = twins[0] if shape is None else as_array(twins, shape)
        return view

    def renamed(self, samples: Samples | PackedSamples) -> Samples | PackedSamples:
        if isinstance(samples, PackedSamples):
            layout = {self.own(name): field for name, field in samples.layout.items()}
            return replace(samples, model=self.view, layout=layout)
        codes = {self.own(name): array for name, array in samples.codes.items()}
        return replace(samples, model=self.view, codes=codes)
