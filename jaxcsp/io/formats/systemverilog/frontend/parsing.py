"""All the sources as one syntax tree, so that macros and `$unit` carry from file to file."""

import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pyslang import Bag, Diags, LanguageVersion
from pyslang.parsing import LexerOptions, ParserOptions, PreprocessorOptions
from pyslang.syntax import SyntaxKind, SyntaxTree

from jaxcsp.errors import InputError
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.systemverilog.frontend.edits import Edit, wildcards
from jaxcsp.io.formats.systemverilog.frontend.options import Inputs
from jaxcsp.io.formats.systemverilog.frontend.places import STAND_IN, Places

VERSION = LanguageVersion.v1800_2023
INLINE = "jaxcsp$inline"
"""The name of the method that holds the inline constraints."""

_COMMENT = r"//[^\n]*|/\*.*?\*/"
_USES_UVM = re.compile(r"\b(uvm|UVM)_\w")


class Parsed:
    """The tree of some inputs, with UVM supplied if they need it and have none.

    Only a parse tells which files are included and what they lack, so it may take a few.
    """

    tree: Any
    places: Places

    def __init__(self, main: Source, inputs: Inputs) -> None:
        self._main, self._inputs = main, inputs
        self._texts = dict(inputs.sources)
        self._order = list(inputs.sources)
        self._prelude = ""
        self._has_moved_main = self._has_sorted = False
        self._parse()
        mends = (self._decode, self._drop_included, self._supply_uvm, self._move_main_last)
        while any(mend() for mend in mends) or self._put_bases_first():
            self._parse()
        self._check()
        self.edit(wildcards(self.tree.root, self.places.manager))

    def add_inline(self, texts: Sequence[str], cls: Any) -> None:
        """Parse again, with a method in the class `cls` that randomizes with these constraints."""
        manager = self.places.manager
        end = manager.getFullyOriginalLoc(cls.endClass.location)
        path = str(manager.getFullPath(end.buffer))
        source = self._texts.get(path) or self._inputs.opened(path)
        name, data = self.places.place(end)[0], source.text.encode()
        holder = os.path.join(os.sep, "--with")
        data = data[: end.offset] + f' `include "{holder}" '.encode() + data[end.offset :]
        self._texts[path] = Source(name, data.decode())
        self._texts[holder] = Source("--with", _inline_method(texts))
        self._parse()
        self._check()
        self.edit(wildcards(self.tree.root, self.places.manager))

    def edit(self, edits: Iterable[Edit]) -> None:
        """Parse again with some changes that do not overlap, if there are any."""
        known = {*self._texts, *self._included}
        wanted = sorted({each for each in edits if each.path in known}, reverse=True)
        for path, start, end, text in wanted:
            source = self._texts.get(path) or self._inputs.opened(path)
            name = source.name if path in self._texts else path.removeprefix(os.getcwd() + os.sep)
            data = source.text.encode()
            self._texts[path] = Source(name, (data[:start] + text.encode() + data[end:]).decode())
        if wanted:
            self._parse()
            self._check()

    def _check(self) -> None:
        if errors := self._errors():
            # What follows from a missing file would only mislead.
            missing = [each for each in errors if each.code == Diags.CouldNotOpenIncludeFile]
            raise self._report((missing or errors)[0])

    def _parse(self) -> None:
        places = self.places = Places(self._main.name)
        buffers = {path: places.add(path, x.name, x.text) for path, x in self._texts.items()}
        ordered = [places.add("<prelude>", self._main.name, self._prelude)]
        ordered += [buffers[path] for path in self._order]
        options: list[Any] = [PreprocessorOptions(), LexerOptions(), ParserOptions()]
        for each in options:
            each.languageVersion = VERSION
        folders = [*self._inputs.folders, ".", os.path.dirname(self._main.name), str(STAND_IN)]
        options[0].additionalIncludePaths = [os.path.realpath(folder) for folder in folders]
        options[0].predefines = [f"{name}={text}" for name, text in self._inputs.macros.items()]
        options[0].predefineSource = "-D"
        self.tree = SyntaxTree.fromBuffers(ordered, places.manager, Bag(options))
        found = [each.buffer.id for each in self.tree.getIncludeDirectives() if each.buffer.id]
        self._included = {str(places.manager.getFullPath(buffer)) for buffer in found}

    def _errors(self) -> list[Any]:
        return [each for each in self.tree.diagnostics if each.isError()]

    def _report(self, diagnostic: Any) -> InputError:
        error = self.places.report(diagnostic)
        return InputError(error.cause, "-D") if error.file == "-D" else error

    def _decode(self) -> bool:
        """slang reads an included file itself, which does for plain UTF-8."""
        unread = sorted(self._included - self._texts.keys())
        odd = {}
        for path in unread:
            with open(path, "rb") as file:
                data = file.read()
            if (source := self._inputs.opened(path)).text.encode() != data and source.text:
                odd[path] = Source(path.removeprefix(os.getcwd() + os.sep), source.text)
        self._texts |= odd
        return bool(odd)

    def _drop_included(self) -> bool:
        """A file that another includes belongs there, in its package, and not on its own too."""
        manager = self.places.manager
        dropped = set()
        for directive in self.tree.getIncludeDirectives():
            if directive.buffer.id:
                path = str(manager.getFullPath(directive.buffer.id))
                if path in self._order and self._declares_something(path):
                    dropped.add(path)
        kept = [path for path in self._order if path not in dropped]
        if not dropped or not kept:
            return False
        self._order = kept
        return True

    def _declares_something(self, path: str) -> bool:
        """A file of macros alone stays, since the files before its `include may rely on it."""
        return any(self.places.path(member) == path for member in self.tree.root.members)

    def _supply_uvm(self) -> bool:
        """The package, its import and its macros, which a class file expects from around it."""
        manager = self.places.manager
        texts = [source.text for source in self._texts.values()]
        for each in self.tree.getIncludeDirectives():
            if each.buffer.id and str(manager.getFullPath(each.buffer.id)) not in self._texts:
                texts.append(manager.getSourceText(each.buffer.id))
        code = re.sub(_COMMENT, "", "\n".join(texts), flags=re.DOTALL)
        if not _USES_UVM.search(code):
            return False
        prelude = self._prelude
        if not re.search(r"\bpackage\s+uvm_pkg\b", code):
            self._prelude += '`include "uvm_pkg.sv"\n'
        if not re.search(r"\bimport\b[^;]*\buvm_pkg\s*::\s*\*", code + prelude):
            self._prelude += "import uvm_pkg::*;\n"
        unknown = [each for each in self._errors() if each.code == Diags.UnknownDirective]
        if "uvm_macros" not in prelude and any(_USES_UVM.search(x.args[0]) for x in unknown):
            self._prelude += '`include "uvm_macros.svh"\n'
        self._prelude = "".join(dict.fromkeys(self._prelude.splitlines(keepends=True)))
        return self._prelude != prelude

    def _move_main_last(self) -> bool:
        """In `item.sv macros.svh`, the files that follow are those that the first depends on."""
        main = os.path.realpath(self._main.name)
        if self._has_moved_main or main not in self._order[:-1]:
            return False
        unknown = [each for each in self._errors() if each.code == Diags.UnknownDirective]
        if not unknown:
            return False
        self._order.sort(key=lambda path: path == main)
        self._has_moved_main = True
        return True

    def _put_bases_first(self) -> bool:
        """Outside packages a base class must come first, and `*.sv` does not see to that."""
        if self._has_sorted or self._errors():
            return False
        classes = [x for x in self.tree.root.members if x.kind == SyntaxKind.ClassDeclaration]
        homes = {cls.name.valueText: self.places.path(cls) for cls in classes}
        needs: dict[str, list[str]] = {path: [] for path in self._order}
        for cls in classes:
            if cls.extendsClause is not None and (own := self.places.path(cls)) in needs:
                needs[own].append(
                    homes.get(cls.extendsClause.baseName.getFirstToken().valueText, "")
                )
        order: list[str] = []

        def place(path: str) -> None:
            if (bases := needs.pop(path, None)) is not None:
                for base in bases:
                    place(base)
                order.append(path)

        for path in self._order:
            place(path)
        self._has_sorted, self._order, before = True, order, self._order
        return order != before


def _inline_method(texts: Sequence[str]) -> str:
    """One call a text, each on its own line, so that the line of an error counts the texts."""
    blocks = [_constraints(text) for text in texts]
    for number, block in enumerate(blocks, 1):
        if not _is_balanced(block):
            raise InputError("the braces do not match", "--with", number)
    calls = "\n".join(f"void'(this.randomize() with {{ {block} }});" for block in blocks)
    return f"function void {INLINE}(); {calls} endfunction"


def _constraints(text: str) -> str:
    """The items of a block, from a text that may have braces and lack its last semicolon."""
    text = re.sub(_COMMENT, " ", text, flags=re.DOTALL).replace("\n", " ").strip()
    whole = re.fullmatch(r"(?s)(?:with\s*)?\{(.*)\}\s*;?", text)
    # Braces that close early, as in {a, b} == {c, d}, are concatenations.
    if whole and _is_balanced(whole[1]):
        text = whole[1].strip()
    if not text or text.endswith(";") or re.search(r";[\s}]*\}$", text):
        return text
    return text + ";"


def _is_balanced(text: str) -> bool:
    depth = 0
    for brace in re.findall("[{}]", text):
        depth += 1 if brace == "{" else -1
        if depth < 0:
            return False
    return depth == 0
