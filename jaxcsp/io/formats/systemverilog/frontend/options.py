"""What a simulator's command line would say about the sources, and the file lists that say more."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats.source import Source, open_source

_WORD = re.compile(r'(?P<comment>//.*|#.*|/\*(?s:.*?)\*/|\\$)|(?:"[^"\n]*"|\S)+', re.MULTILINE)
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\}|\((\w+)\))")
_HDL = re.compile(r"(?i)\.(s?v[hip]?|svi|inc|pkg)(\.(gz|xz|bz2))?$")
_OTHER_LANGUAGE = re.compile(r"(?i)\.(c|cc|cpp|cxx|o|a|so|vhdl?|vlt|sdf|tcl)$")


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that bear on SystemVerilog."""

    top: str | None = None
    include: Sequence[str] = ()
    sources: Sequence[str] = ()
    file_lists: Sequence[str] = ()
    inline: Sequence[str] = ()
    define: Mapping[str, Any] = field(default_factory=dict)
    encoding: str | None = None
    state: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for text in (*self.inline, "" if self.top is None else self.top):
            if not isinstance(text, str):
                raise InputError(f"`top` and `inline` take text, and {shown(text)} is none")


class Inputs:
    """The sources in the order of compilation, the include folders, and the macros."""

    def __init__(self, main: Source, options: Options) -> None:
        self.encoding = options.encoding
        self.folders = list(options.include)
        self.macros: dict[str, str] = {}
        self.sources: dict[str, Source] = {}
        """By real path, so that no file is read twice."""
        for folder in self.folders:
            if not os.path.isdir(folder):
                raise InputError(f"the include folder {shown(folder, 200)} does not exist")
        for name in options.file_lists:
            self._take_list(self.opened(name), ())
        if main.name.lower().endswith(".f"):
            self._take_list(main, ())
        else:
            self.sources[os.path.realpath(main.name)] = main
        for name in options.sources:
            self._take_source(name)
        self.macros.update(_macro(name, value) for name, value in options.define.items())

    def opened(self, name: str) -> Source:
        """Among many files, an empty one is no mistake."""
        try:
            return open_source(name, self.encoding)
        except InputError as error:
            if error.cause != "the file is empty":
                raise
            return Source(name)

    def _take_source(self, name: str) -> None:
        if (path := os.path.realpath(name)) not in self.sources:
            self.sources[path] = self.opened(name)

    def _take_list(
        self, listing: Source, within: tuple[str, ...], from_its_folder: bool = False
    ) -> None:
        """Options that only a simulator has a use for are passed over."""

        def found(name: str) -> str:
            beside = os.path.join(os.path.dirname(listing.name), name)
            tried = [beside, name] if from_its_folder else [name, beside]
            return next(filter(os.path.exists, tried), tried[0])

        def existing(name: str) -> str:
            if not os.path.exists(path := found(name)):
                raise InputError(f"the listed file {shown(name, 200)} does not exist")
            return path

        def argument(option: str) -> str:
            if (word := next(words, None)) is None:
                raise InputError(f"{option} needs an argument")
            return word

        own, words, previous = os.path.realpath(listing.name), _words(listing), ""
        with listing.located():
            if own in within:
                raise InputError("this file list includes itself")
            for word in words:
                may_be_argument, previous = previous.startswith("-"), ""
                if word in ("-f", "-F", "-file"):
                    nested = self.opened(existing(argument(word)))
                    self._take_list(nested, (*within, own), from_its_folder=word == "-F")
                elif word.startswith("+incdir+"):
                    self.folders += map(found, filter(None, word.split("+")[2:]))
                elif word.startswith("+define+"):
                    self._define(re.findall(r'(?:"[^"]*"|[^+])+', word)[1:])
                elif word in ("-I", "-incdir"):
                    self.folders.append(found(argument(word)))
                elif word.startswith("-I"):
                    self.folders.append(found(word[2:]))
                elif word in ("-D", "-define"):
                    self._define([argument(word)])
                elif word.startswith("-D"):
                    self._define([word[2:]])
                elif word.startswith(("-", "+")):
                    previous = word
                elif _HDL.search(word) or not (may_be_argument or _OTHER_LANGUAGE.search(word)):
                    self._take_source(existing(word))

    def _define(self, settings: Sequence[str]) -> None:
        for name, divider, value in (setting.partition("=") for setting in settings):
            self.macros.update([_macro(name, value if divider else None)])


def _words(listing: Source) -> Iterator[str]:
    """The words outside comments, with environment variables put in. It keeps `line` current."""

    def value(match: re.Match[str]) -> str:
        name = match[match.lastindex or 0]
        if name not in os.environ:
            raise InputError(f"the environment variable {name} is not set")
        return os.environ[name]

    listing.line, reached = 1, 0
    for match in _WORD.finditer(listing.text):
        listing.line += listing.text.count("\n", reached, match.start())
        reached = match.start()
        if not match["comment"]:
            word = os.path.expanduser(_VARIABLE.sub(value, match[0]))
            # A macro's value may be a string, whose quotes are its own.
            name, divider, text = word.partition("=")
            is_quoted = word.startswith('"')
            yield word.strip('"') if is_quoted else name.replace('"', "") + divider + text


def _macro(name: Any, value: Any) -> tuple[str, str]:
    """Text is taken as SystemVerilog's own syntax. A macro with no value is 1, as is usual."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][\w$]*(\(.*\))?", name, re.ASCII):
        raise InputError(f"{shown(name)} is not a macro's name, so it cannot be defined")
    if value is None or isinstance(value, Integral):
        number = 1 if value is None else int(value)
        width = max(64, number.bit_length() + 1)
        fits = abs(number) < 1 << 31
        return name, str(number) if fits else f"{width}'sh{number % (1 << width):x}"
    if isinstance(value, str | Real):
        return name, str(value).replace("\n", " ")
    raise InputError(f"{name} is defined as {shown(value)}, and a macro takes a number or a text")
