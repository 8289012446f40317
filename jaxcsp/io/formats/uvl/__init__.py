"""Feature models in the Universal Variability Language.

The parser is our own, since the language's (uvlparser, which flamapy uses too) is under the GPL.
"""

import os
from dataclasses import dataclass, field

from jaxcsp._util import collector
from jaxcsp._util.recursion import deep_recursion
from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import feature_tree, limits
from jaxcsp.io.formats.feature_tree import Feature, Group
from jaxcsp.io.formats.source import Source, open_source
from jaxcsp.io.formats.uvl import syntax
from jaxcsp.io.formats.uvl.constraints import Scope
from jaxcsp.model import Model

_SUFFIXES = (".uvl", ".uvl.gz", ".uvl.xz", ".uvl.bz2")
_DEEPEST_IMPORT = 16


def read(source: Source, encoding: str | None = None) -> Model:
    """`encoding` is that of the imported files."""
    with deep_recursion(), collector.paused():
        whole = _Composition(encoding)
        model = feature_tree.model_of(whole.include([source], "").root)
        for part in whole.parts:
            own = part.importers[-1]
            scope = Scope(own, model, part.root, part.prefix, whole.features, whole.attributes)
            with own.located():
                for own.line, formula in part.file.constraints:
                    model.require(scope.condition(formula), own.place)
    return model


@dataclass
class _Part:
    """One use of a file."""

    importers: list[Source]
    """The files that led to it, and then itself."""
    file: syntax.File
    prefix: str
    root: Feature = field(init=False)
    used: set[str] = field(default_factory=set)


class _Composition:
    """One tree, from a file and those that it imports."""

    def __init__(self, encoding: str | None) -> None:
        self.parts: list[_Part] = []
        self.features: dict[str, Feature] = {}
        self.attributes: dict[str, syntax.Attributes] = {}
        self._encoding = encoding
        self._sources: dict[str, Source] = {}
        self._files: dict[str, syntax.File] = {}

    def include(self, importers: list[Source], prefix: str) -> _Part:
        source = importers[-1]
        with source.located():
            if source.name in self._files:
                limits.spend(len(source.text))
            else:
                self._files[source.name] = syntax.parse(source.text)
            file = self._files[source.name]
            if file.root is None:
                raise InputError("there is no `features` section with a feature in it")
            part = _Part(importers, file, prefix)
            self.parts.append(part)
            part.root = self._feature(part, file.root)
            for alias, unused in file.imports.items():
                if alias not in part.used:
                    self._opened(part, unused)
                    source.notice(f"the root of {alias} is not in the tree, so {alias} is left out")
        return part

    def _feature(self, part: _Part, node: syntax.Node) -> Feature:
        source = part.importers[-1]
        source.line = node.line
        if len(node.reference) > 1:
            feature = self._imported(part, ".".join(node.reference[:-1]), node)
        else:
            feature = Feature(part.prefix + node.reference[0], source, node.line)
            self.features[feature.name] = feature
        self.attributes[feature.name] = self.attributes.get(feature.name, {}) | node.attributes
        for branch in node.groups:
            children = [self._feature(part, child) for child in branch.children]
            feature.groups.append(Group(children, branch.least, branch.most, source, branch.line))
        return feature

    def _imported(self, part: _Part, alias: str, node: syntax.Node) -> Feature:
        if alias not in part.file.imports:
            raise InputError(
                f"nothing is imported as {shown(alias)}; if the dot is part of the name, put the"
                " name in double quotes"
            )
        if alias in part.used:
            raise InputError(f"{alias} is in the tree already; import it again under another name")
        part.used.add(alias)
        source = self._opened(part, part.file.imports[alias])
        inner = self.include([*part.importers, source], f"{part.prefix}{alias}.")
        if inner.file.root and (name := inner.file.root.reference[-1]) != node.reference[-1]:
            raise InputError(
                f"only the root of {alias} can stand in the tree, and that is {shown(name)}",
                line=node.line,
            )
        return inner.root

    def _opened(self, part: _Part, wanted: syntax.Import) -> Source:
        """The file of an import: beside its importer, or else beside one that imports that."""
        part.importers[-1].line = wanted.line
        stems = [os.path.join(os.path.dirname(s.name), *wanted.path) for s in part.importers[::-1]]
        paths = (stem + suffix for stem in stems for suffix in _SUFFIXES)
        if (path := next(filter(os.path.isfile, paths), None)) is None:
            raise InputError(f"cannot import {'.'.join(wanted.path)}: there is no {stems[0]}.uvl")
        names = [source.name for source in part.importers]
        if os.path.realpath(path) in map(os.path.realpath, names):
            circle = " imports ".join(map(os.path.basename, [*names, path]))
            raise InputError(f"the imports form a cycle: {circle}")
        limits.check(len(names), _DEEPEST_IMPORT, "levels of imports")
        if path not in self._sources:
            self._sources[path] = open_source(path, self._encoding)
        return self._sources[path]
