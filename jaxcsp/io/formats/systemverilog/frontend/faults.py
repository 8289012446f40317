"""Which of slang's diagnostics bear on a class: those in the declarations that it depends on.

A testbench is seldom whole without its simulator, its design and all of UVM. So an error elsewhere,
as in a task or another class, is no reason to stop.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from pyslang import Diags
from pyslang.ast import (
    ExpressionKind,
    LookupFlags,
    LookupLocation,
    SolveBeforeConstraint,
    Symbol,
    SymbolKind,
)
from pyslang.syntax import SyntaxKind, SyntaxNode

from jaxcsp.errors import InputError
from jaxcsp.io.formats.systemverilog.frontend.classes import is_rand, lineage
from jaxcsp.io.formats.systemverilog.frontend.places import GIVE_ITS_FILE, Places

# slang only warns of these, though the standard forbids them and gives them no meaning.
_ILLEGAL = {
    *(Diags.Redefinition, Diags.RedefinitionDifferentType, Diags.MemberImplNotFound),
    *(Diags.ParameterDoesNotExist, Diags.RangeSelectReversed, Diags.UnknownSystemName),
}
_OF_THE_CLASS = {Diags.InvalidMethodOverride, Diags.InvalidRandomizeOverride}
_MISSING = {Diags.UnknownPackage, Diags.UnknownClassOrPackage}
_VARIABLES = (SymbolKind.ClassProperty, SymbolKind.Variable)
_CLASSES = (SymbolKind.ClassType, SymbolKind.GenericClassDef)
_FOLLOWED = (
    *(SymbolKind.Parameter, SymbolKind.TypeParameter, SymbolKind.TypeAlias, SymbolKind.EnumValue),
    *(SymbolKind.Subroutine, *_VARIABLES, *_CLASSES),
)
_NAMES = (SyntaxKind.IdentifierName, SyntaxKind.IdentifierSelectName, SyntaxKind.ClassName)
_SELECTS = (ExpressionKind.MemberAccess, ExpressionKind.ElementSelect, ExpressionKind.RangeSelect)
_MOST_SHOWN = 3
_GIVE_UVM = "the stand-in for UVM lacks it, so give UVM's src folder with -I"


class Faults:
    def __init__(self, compilation: Any, places: Places) -> None:
        self._compilation, self._places = compilation, places
        self._bodies: dict[str, list[Any]] = {}
        """Constraints that are written outside their class, by the name of the class."""
        for tree in compilation.getSyntaxTrees():
            tree.root.visit(lookup_table={SyntaxKind.ConstraintDeclaration: self._note_body})

    def _note_body(self, node: Any) -> None:
        if node.name.kind == SyntaxKind.ScopedName:
            self._bodies.setdefault(node.name.left.getLastToken().valueText, []).append(node)

    @cached_property
    def errors(self) -> list[Any]:
        """Asking binds all that is not bound yet, and nothing is added afterwards."""
        found = self._compilation.getSemanticDiagnostics()
        return [
            each
            for each in found
            if (each.isError() or each.code in _ILLEGAL)
            and not self._orders_a_field(each)
            and each.code != Diags.InvalidUniquenessExpr  # Simulators let `unique` name state.
        ]

    def in_statement(self, statement: Any, function: Any) -> InputError | None:
        """An error in the syntax of a statement, or in the type of a variable that it names."""
        if found := self._inside([statement], function):
            return self._report(found[:1])
        variables = (x for x in _named_in([statement], function) if x.kind in _VARIABLES)
        return next((self.explain(x) for x in variables if _element(x.type).isError), None)

    def _orders_a_field(self, diagnostic: Any) -> bool:
        """Simulators let `solve before` name a part of a rand variable, and slang does not."""
        if diagnostic.code != Diags.BadSolveBefore:
            return False
        nodes: list[Any] = []
        diagnostic.symbol.visit(nodes.append)
        orders: list[Any] = [x for x in nodes if isinstance(x, SolveBeforeConstraint)]
        for target in (x for order in orders for x in (*order.solve, *order.after)):
            if self._places.covers(target.sourceRange, diagnostic.location):
                while target.kind in _SELECTS and not (
                    target.kind == ExpressionKind.MemberAccess and is_rand(target.member)
                ):
                    target = target.value
                symbol = target.getSymbolReference()
                return symbol is not None and is_rand(symbol)
        return False

    def check(self, top: Any, inline: Any | None) -> None:
        """Raise the first error that could change what `top` means."""
        classes = _randomized_with(top)
        members = [x for cls in classes for x in cls if is_rand(x) or _is_block(x)]
        # The specializations of a class share one diagnostic, which the first to be bound owns.
        broken = [x for x in members if _is_broken(x)]
        found = [each for each in self.errors if self._places.is_in_top(each)]
        found += [each for cls in classes for each in self._missing_imports(cls)]
        for cls in classes:
            found += self._inside([cls.syntax.name, cls.syntax.extendsClause], cls)
            found += self._inside([body.name for body in self._bodies_of(cls.name)], cls)
            found += [x for x in self._inside([cls.syntax], cls) if x.code in _OF_THE_CLASS]
        if found:
            raise self._report(found)
        for cls in classes:
            if (error := self._unknown_base(cls)) is not None:
                raise error
        for symbol in self._beneath([*members, *([] if inline is None else [inline])], False):
            if found := self._inside(self._parts(symbol, False), symbol):
                raise self._report(found)
        if broken:
            raise self.explain(broken[0])

    def explain(self, subject: Any) -> InputError:
        """Why slang could not bind a symbol, or a node of an expression or a statement."""
        is_symbol = isinstance(subject, Symbol)
        for symbol in self._beneath([subject] if is_symbol else [], True):
            if found := self._inside(self._parts(symbol, True), symbol):
                return self._report([*self._missing_imports(symbol), *found])
            # slang says nothing of the names that a missing base class or package might hold.
            if (error := self._unknown_base(symbol) or self._without_value(symbol)) is not None:
                return error
            if found := self._missing_imports(symbol):
                return self._report(found)
        if not is_symbol and (found := self._around(_syntax_of(subject))):
            return self._report(found)
        if is_symbol and (found := self._inside(self._parts(subject, True), subject, True)):
            return self._report(found)
        cause = f"{subject.name if is_symbol else 'this'} depends on something that is not valid"
        missing = [self._places.report(each) for each in self.errors if each.code in _MISSING]
        return self._places.error(subject, cause + (f", perhaps {missing[0]}" if missing else ""))

    def _unknown_base(self, symbol: Any) -> InputError | None:
        for cls in lineage(symbol) if symbol.kind == SymbolKind.ClassType else ():
            clause = cls.syntax.extendsClause
            if clause is not None and (cls.baseClass is None or not cls.baseClass.isClass):
                if found := self._missing_imports(cls):
                    return self._report(found)
                name = re.sub(r"(?s)\s|#.*", "", str(clause.baseName))
                advice = _GIVE_UVM if name.startswith("uvm_") else GIVE_ITS_FILE
                return self._places.error(clause, f"unknown base class '{name}'; {advice}")
        return None

    def _without_value(self, symbol: Any) -> InputError | None:
        is_open = symbol.kind == SymbolKind.Parameter and symbol.syntax.initializer is None
        if is_open and not symbol.value:
            return self._places.error(symbol, f"the parameter '{symbol.name}' has no value")
        return None

    def _around(self, syntax: Any) -> list[Any]:
        """The errors in some syntax, or else in the least that encloses it within its member."""
        while syntax is not None and syntax.kind != SyntaxKind.ClassDeclaration:
            if found := self._inside([syntax], None):
                return found
            if syntax.kind in (SyntaxKind.FunctionDeclaration, SyntaxKind.ConstraintDeclaration):
                break
            syntax = syntax.parent
        return []

    def _report(self, diagnostics: list[Any]) -> InputError:
        first, *others = {str(x): x for x in map(self._places.report, diagnostics)}.values()
        cause = "\n".join([first.cause, *map(str, others[: _MOST_SHOWN - 1])])
        return InputError(cause, first.file, first.line)

    def _missing_imports(self, symbol: Any) -> list[Any]:
        """A package that is imported around a symbol could give any of its names a meaning."""
        unknown = [each for each in self.errors if each.code == Diags.UnknownPackage]
        imports, node = [], symbol.syntax
        while unknown and node is not None:
            header = getattr(node, "header", None)
            items = [*getattr(header, "imports", ()), *getattr(node, "members", ())]
            imports += [x for x in items if x.kind == SyntaxKind.PackageImportDeclaration]
            node = None if node.kind == SyntaxKind.PackageDeclaration else node.parent
        covers = self._places.covers
        return [x for x in unknown if any(covers(each.sourceRange, x.location) for each in imports)]

    def _beneath(self, roots: Iterable[Any], whole: bool) -> Iterator[Any]:
        """Some declarations and those that they name, nearest first."""
        queue = deque(roots)
        seen = set(queue)
        while queue:
            yield (symbol := queue.popleft())
            scope = symbol if symbol.isScope else symbol.parentScope
            for named in _named_in(self._parts(symbol, whole), scope):
                if named not in seen:
                    seen.add(named)
                    queue.append(named)

    def _bodies_of(self, owner: str, name: str | None = None) -> list[Any]:
        bodies = self._bodies.get(owner, ())
        return [x for x in bodies if name in (None, x.name.getLastToken().valueText)]

    def _parts(self, symbol: Any, whole: bool) -> list[Any]:
        """The syntax, and the tokens, that give a symbol its meaning.

        Unless `whole`, that is without what state can do without: initial values and base classes.
        """
        syntax, kind = symbol.syntax, symbol.kind
        if syntax is None:
            return []
        if kind in _CLASSES:
            return [syntax.name, syntax.extendsClause] if whole else []
        if kind == SymbolKind.EnumValue:
            return [syntax.parent]
        if syntax.kind == SyntaxKind.Declarator:
            value = syntax.initializer if whole or kind not in _VARIABLES else None
            return [syntax.name, symbol.declaredType.typeSyntax, *syntax.dimensions, value]
        if syntax.kind == SyntaxKind.ConstraintPrototype:
            return [syntax, *self._bodies_of(syntax.parent.name.valueText, symbol.name)]
        return [syntax]

    def _inside(self, parts: list[Any], symbol: Any | None, warnings: bool = False) -> list[Any]:
        spans = [
            x.sourceRange if isinstance(x, SyntaxNode) else x.range for x in parts if x is not None
        ]
        return [
            each
            for each in (self._compilation.getSemanticDiagnostics() if warnings else self.errors)
            if any(self._places.covers(span, each.location) for span in spans)
            and not _is_of_a_sibling(each, symbol)
        ]


def _randomized_with(top: Any) -> list[Any]:
    """A class, its ancestors, and the same for the objects that its rand members hold."""
    classes = lineage(top)
    for cls in classes:
        for member in filter(is_rand, cls):
            if len(classes) < 1000:  # A class may hold ever new specializations of itself.
                classes += [x for x in lineage(_element(member.type)) if x not in classes]
    return classes


def _element(type: Any) -> Any:
    while type.isUnpackedArray:
        type = type.arrayElementType
    return type.canonicalType


def _is_block(member: Any) -> bool:
    return bool(member.kind == SymbolKind.ConstraintBlock)


def _is_broken(member: Any) -> bool:
    if not _is_block(member):
        return bool(_element(member.type).isError)
    return has_body(member) and bool(member.constraints.bad)


def has_body(block: Any) -> bool:
    """A pure constraint has none, and nor has a prototype that was left for a test to fill."""
    constraints = block.constraints
    return not constraints.bad or constraints.syntax is not None


def _class_of(symbol: Any | None) -> Any | None:
    if symbol is None or symbol.kind == SymbolKind.ClassType:
        return symbol
    this = getattr(symbol, "thisVar", None)
    return None if this is None else this.type


def _is_of_a_sibling(diagnostic: Any, symbol: Any | None) -> bool:
    """Whether the error arose only with other values of the class's parameters."""
    theirs = _class_of(diagnostic.symbol)
    if symbol is None or theirs is None or theirs.genericClass is None:
        return False
    if (ours := _class_of(symbol)) is not None:
        return ours is not theirs and ours.syntax is theirs.syntax
    twin = theirs.find(symbol.name)
    return twin is not None and twin is not symbol and twin.syntax is symbol.syntax


def _syntax_of(node: Any) -> Any:
    """An invalid node may have no syntax but that of what it wraps."""
    while node is not None and not isinstance(node, SyntaxNode):
        node = getattr(node, "child", None) if node.syntax is None else node.syntax
    return node


def _named_in(parts: list[Any], scope: Any) -> Iterator[Any]:
    """The declarations that some syntax names. It needs no binding, which may have failed."""
    names: list[Any] = []

    def note(node: Any) -> None:
        if node.parent.kind != SyntaxKind.ScopedName or node.parent.left is node:
            names.append(node)

    for part in parts:
        if isinstance(part, SyntaxNode):
            part.visit(lookup_table=dict.fromkeys(_NAMES, note))
    for node in names:
        word = node.identifier.valueText
        symbol = scope.compilation.getPackage(word) if _is_qualifier(node) else None
        if symbol is None and word:
            symbol = scope.lookupName(
                f"\\{word} ", LookupLocation.max, LookupFlags.AllowDeclaredAfter
            )
        while symbol is not None:
            if symbol.kind in _FOLLOWED:
                yield symbol
            if node.parent.kind != SyntaxKind.ScopedName or node.parent.left is not node:
                break
            node = node.parent
            symbol = _member(symbol, node.right.getFirstToken().valueText)


def _is_qualifier(node: Any) -> bool:
    return bool(node.parent.kind == SyntaxKind.ScopedName and node.parent.separator.rawText == "::")


def _member(symbol: Any, name: str) -> Any | None:
    if symbol.isValue or symbol.isType:
        symbol = _element(symbol.type if symbol.isValue else symbol)
    return symbol.find(name) if symbol.isScope and hasattr(symbol, "find") else None
