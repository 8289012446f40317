"""A class that slang has bound, with the means to point into the user's source."""

import os
import warnings
from typing import Any, NamedTuple

from pyslang import Bag
from pyslang.ast import Compilation, CompilationFlags, CompilationOptions
from pyslang.syntax import SyntaxKind, SyntaxTree

from jaxcsp.errors import InputError, Notice
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.systemverilog.frontend.classes import HOST, Classes
from jaxcsp.io.formats.systemverilog.frontend.edits import Edit, emptied, nodes, statements
from jaxcsp.io.formats.systemverilog.frontend.faults import Faults, has_body
from jaxcsp.io.formats.systemverilog.frontend.options import Inputs, Options
from jaxcsp.io.formats.systemverilog.frontend.parsing import INLINE, VERSION, Parsed

# What the commercial simulators allow, and so what testbenches rely on.
_LENIENCE = (
    CompilationFlags.AllowUseBeforeDeclare
    | CompilationFlags.AllowHierarchicalConst
    | CompilationFlags.RelaxEnumConversions
    | CompilationFlags.RelaxStringConversions
    | CompilationFlags.AllowRecursiveImplicitCall
    | CompilationFlags.AllowBareValParamAssignment
    | CompilationFlags.AllowSelfDeterminedStreamConcat
    | CompilationFlags.AllowTopLevelIfacePorts
)
_JUMPS = (SyntaxKind.ReturnStatement, SyntaxKind.JumpStatement)


class Dropped(NamedTuple):
    """A statement that slang could not bind."""

    text: str
    error: InputError


class Design:
    """The class to randomize, free of any error that slang sees in its rand members and rules.

    slang's nodes live only as long as this object. Wherever a method takes a place, that may be a
    location, a range, a symbol, or a node that is bound or not.
    """

    compilation: Compilation
    top: Any
    """The `ClassType`."""
    inline: list[Any]
    """A bound `Constraint` for each inline text, as in `this.randomize() with {...}` in `top`."""

    def __init__(self, source: Source, options: Options | None = None) -> None:
        self._source, self._options = source, options or Options()
        self._kept: list[Any] = []
        self._dropped: dict[tuple[str, int], Dropped] = {}
        self._said: set[str] = set()
        with source.located():
            self._parsed = Parsed(source, Inputs(source, self._options))
            self._bind()
            if self._options.inline:
                self._parsed.add_inline(self._options.inline, self.top.syntax)
                self._bind()
            self._check()

    def _bind(self) -> None:
        self._places, self._trees = self._parsed.places, [self._parsed.tree]
        classes = self._compile()
        if classes.without_instance:  # Only an instance gives parameters their values.
            instances = "".join(f"\\{name} \\{name} ();" for name in classes.without_instance)
            host = self._places.add("<host>", "", f"module {HOST}; {instances} endmodule")
            self._trees.append(SyntaxTree.fromBuffer(host, self._places.manager))
            classes = self._compile()
        if self._options.top is not None:
            self.top = classes.named(self._options.top)
        else:
            alone = not self._options.sources
            self.top = classes.only(os.path.realpath(self._source.name) if alone else None)

    def _compile(self) -> Classes:
        settings = CompilationOptions()
        settings.flags, settings.languageVersion = _LENIENCE, VERSION
        settings.errorLimit = 0  # Errors elsewhere must not crowd out those that matter.
        self.compilation = Compilation(Bag([settings]))
        for tree in self._trees:
            self.compilation.addSyntaxTree(tree)
        # slang's objects do not keep each other alive, and some of an earlier pass may linger.
        self._kept.append((self._places, self._trees, self.compilation))
        return Classes(self.compilation, self._places)

    def _check(self) -> None:
        self._faults = Faults(self.compilation, self._places)
        method = self.top.find(INLINE) if self._options.inline else None
        if self._options.inline and method is None:
            raise self.error(self.top, "inline constraints cannot be added to this class")
        self._faults.check(self.top, method)
        self.inline = []
        if method is not None:
            if method.body.bad:
                raise self.explain(method)
            for statement in getattr(method.body, "list", [method.body]):
                call = getattr(statement.expr, "operand", statement.expr)
                self.inline.append(call.subroutine.extraInfo.inlineConstraints)
            if any(constraint.bad for constraint in self.inline):
                raise self.explain(method)

    def drop_invalid(self, function: Any) -> bool:
        """Bind all again, with a function's invalid statements empty. False if none is found.

        slang gives no tree for any of a body that has one error.
        """
        edits: list[Edit] = []
        for statement in reversed(statements(function.syntax)):
            edit = emptied(statement, self._places.manager)
            if edit is None or (edit.path, edit.start) in self._dropped:
                continue
            holds_one = any(x.path == edit.path and edit.start <= x.start < edit.end for x in edits)
            if holds_one or nodes(statement, *_JUMPS):
                continue
            if (error := self._faults.in_statement(statement, function)) is not None:
                self._dropped[edit.path, edit.start] = Dropped(self.written(statement), error)
                edits.append(edit)
        if edits:
            self._parsed.edit(edits)
            self._bind()
            self._check()
        return bool(edits)

    def written(self, syntax: Any) -> str:
        """Its text, and that of the statements that were dropped from it."""
        gone = map(self.dropped, nodes(syntax, SyntaxKind.EmptyStatement))
        return "\n".join([str(syntax), *(each.text for each in gone if each is not None)])

    def dropped(self, empty: Any) -> Dropped | None:
        """What was written in the place of an empty statement."""
        return self._dropped.get((self._places.path(empty), empty.sourceRange.start.offset))

    def place(self, where: Any) -> tuple[str, int]:
        """The file and line where the user wrote it. The n-th inline text is ("--with", n)."""
        return self._places.place(where)

    def error(self, where: Any, message: str) -> InputError:
        return self._places.error(where, message)

    def notice(self, where: Any, remark: str) -> None:
        if (text := str(self.error(where, remark))) not in self._said:
            self._said.add(text)
            warnings.warn(text, Notice, stacklevel=2)

    def explain(self, subject: Any) -> InputError:
        """slang's own account of an invalid symbol or node.

        A symbol is best: then the declarations that it names are searched as well.
        """
        return self._faults.explain(subject)

    def has_body(self, block: Any) -> bool:
        """Whether a constraint block has one. slang calls it invalid if not, but it is empty."""
        return has_body(block)

    def is_stand_in(self, symbol: Any) -> bool:
        """Whether a symbol belongs to our stand-in for UVM."""
        return self._places.is_stand_in(symbol)
