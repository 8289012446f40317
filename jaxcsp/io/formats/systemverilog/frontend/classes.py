"""The classes of a compilation, and the one that the user means."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyslang.ast import RandMode, SymbolKind
from pyslang.syntax import SyntaxKind

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats.systemverilog.frontend.places import Places

HOST = "jaxcsp$host"
"""A module of ours, which instantiates those that nothing else does."""

_CLASSES = (SymbolKind.ClassType, SymbolKind.GenericClassDef)
_BLOCKS = (SymbolKind.GenerateBlock, SymbolKind.GenerateBlockArray, SymbolKind.InstanceArray)
_PROCEDURAL = (SymbolKind.StatementBlock, SymbolKind.Subroutine)
_RANDOM = (RandMode.Rand, RandMode.RandC)
_MOST_LISTED = 30


@dataclass
class Declared:
    """A class or a typedef, with its full name, such as `bus_pkg::item` or `tb.item`."""

    symbol: Any
    name: str
    by_definition: str
    """The same, from the name of its module in place of the path to the instance."""

    @property
    def type(self) -> Any:
        """The class, with default parameters. None if there is no such thing."""
        if self.symbol.kind == SymbolKind.GenericClassDef:
            found = self.symbol.parentScope.lookupName(self.symbol.name)
        else:
            found = self.symbol
        is_class = found is not None and found.isType and found.canonicalType.isClass
        return found.canonicalType if is_class else None

    def is_called(self, words: list[str]) -> bool:
        return any(_words(x)[-len(words) :] == words for x in (self.name, self.by_definition))


def lineage(cls: Any) -> list[Any]:
    """A class and its ancestors, nearest first."""
    found: list[Any] = []
    while cls is not None and cls.isClass and not any(cls.canonicalType is x for x in found):
        found.append(cls.canonicalType)
        cls = found[-1].baseClass
    return found


def is_rand(member: Any) -> bool:
    return bool(member.kind == SymbolKind.ClassProperty and member.randMode in _RANDOM)


class Classes:
    def __init__(self, compilation: Any, places: Places) -> None:
        self._places = places
        self._bodies: dict[str, list[Any]] = {}
        self._holders: set[Any] = set()
        """The syntax around class declarations. Nothing else is worth looking into."""
        for tree in compilation.getSyntaxTrees():
            tree.root.visit(lookup_table={SyntaxKind.ClassDeclaration: self._note_holders})
        root = compilation.getRoot()
        self.declared = [x for unit in root.compilationUnits for x in self._within(unit, "", "")]
        modules = [x.name for x in compilation.getDefinitions() if x.syntax in self._holders]
        for instance in root.topInstances if modules else ():
            self.declared += self._in_instance(instance, "")
        self.without_instance = sorted(set(modules) - self._bodies.keys())
        """The modules, programs and interfaces whose classes are not listed yet."""

    def _note_holders(self, node: Any) -> None:
        while (node := node.parent) is not None:
            self._holders.add(node)

    def _within(self, scope: Any, prefix: str, short: str) -> Iterator[Declared]:
        for member in scope:
            kind, name = member.kind, member.name
            if kind in _CLASSES or kind == SymbolKind.TypeAlias:
                yield (found := Declared(member, prefix + name, short + name))
                if kind in _CLASSES and member.syntax in self._holders and found.type is not None:
                    yield from self._within(found.type, f"{prefix}{name}::", f"{short}{name}::")
            elif kind == SymbolKind.Package:
                yield from self._within(member, f"{name}::", f"{name}::")
            elif kind == SymbolKind.Instance:
                yield from self._in_instance(member, prefix)
            elif kind == SymbolKind.GenerateBlock and member.isUninstantiated:
                continue
            elif kind in _BLOCKS or (kind in _PROCEDURAL and member.syntax in self._holders):
                step = f"{name}." if name else ""
                yield from self._within(member, prefix + step, short + step)

    def _in_instance(self, instance: Any, prefix: str) -> Iterator[Declared]:
        """Instances with equal parameters have the same classes, so the first stands for all."""
        module, body = instance.definition.name, instance.body
        seen = self._bodies.setdefault(module, [])
        if not any(map(body.hasSameType, seen)):
            seen.append(body)
            path = "" if module == HOST else f"{prefix}{instance.name}."
            yield from self._within(body, path, f"{module}.")

    def named(self, top: str) -> Any:
        """The class that a text such as `bus_pkg::item#(8)` names."""
        head, sign, tail = top.strip().partition("#")
        words = _words(head.removeprefix("$unit::"))
        found = [x for x in self.declared if words and x.is_called(words)]
        found = [x for x in found if x.symbol.kind in _CLASSES or x.type is not None]
        found = [x for x in found if _words(x.name) == words] or found
        found = [x for x in found if not _is_uvm(x)] or found
        if not found:
            raise InputError(f"there is no class {shown(top)}{self._suggestion(words)}")
        first = found[0]
        if any(x.type is None or x.type is not first.type for x in found[1:]):
            raise InputError(f"{shown(top)} could be {_listed(found)}; give --top the full name")
        if not sign:
            return self._with_defaults(first)
        if first.symbol.kind != SymbolKind.GenericClassDef:
            raise self._places.error(first.symbol, f"the class {first.name} has no parameters")
        try:
            symbol = first.symbol.parentScope.lookupName(f"{first.symbol.name}#{tail}")
        except RuntimeError as error:
            cause = str(error).partition("error: ")[2].partition("\n")[0]
            raise InputError(f"{shown(top)} is not the name of a class: {cause}") from None
        if symbol is None or not symbol.isType or not symbol.canonicalType.isClass:
            raise InputError(f"{shown(top)} is not a class, or its parameters do not fit")
        return symbol.canonicalType

    def only(self, main: str | None) -> Any:
        """The one class to randomize: among all, or else among those of the file `main`."""
        classes = [x for x in self.declared if x.symbol.kind in _CLASSES and not _is_uvm(x)]
        found = [x for x in classes if _has_rand_members(x)]
        found = [x for x in found if x.type is None or not x.type.isAbstract] or found
        own = [x for x in found if self._places.path(x.symbol) == main]
        for candidates in (found, own):
            if len(candidates) == 1:
                return self._with_defaults(candidates[0])
        if found:
            raise InputError(
                f"{len(found)} classes have rand members; choose one with --top:"
                f" {_listed([*own, *(x for x in found if x not in own)])}"
            )
        if len(classes) == 1:  # It may have lost its rand members with its base class.
            return self._with_defaults(classes[0])
        if classes:
            raise InputError(f"no class has rand members. The classes are {_listed(classes)}")
        raise InputError("there is no class to randomize")

    def _with_defaults(self, declared: Declared) -> Any:
        if (cls := declared.type) is None:
            raise self._places.error(
                declared.symbol,
                f"{declared.name} has a parameter with no default; give its value, as in"
                f" --top '{declared.symbol.name}#(8)'",
            )
        return cls

    def _suggestion(self, words: list[str]) -> str:
        classes = [x for x in self.declared if x.symbol.kind in _CLASSES and not _is_uvm(x)]
        by_name = {x.symbol.name.lower(): x for x in classes}
        if close := difflib.get_close_matches("".join(words[-1:]).lower(), by_name, 3, 0.7):
            return f"; did you mean {' or '.join(by_name[name].name for name in close)}?"
        return f". The classes are {_listed(classes)}" if classes else ""


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s:.]+", name)


def _is_uvm(declared: Declared) -> bool:
    return declared.name.startswith("uvm_pkg::")


def _has_rand_members(declared: Declared) -> bool:
    cls = declared.symbol.invalidSpecialization if declared.type is None else declared.type
    own = [each for each in lineage(cls) if not each.lexicalPath.startswith("uvm_pkg::")]
    return any(is_rand(member) for each in own for member in each)


def _listed(classes: list[Declared]) -> str:
    more = len(classes) - _MOST_LISTED
    return ", ".join(x.name for x in classes[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
