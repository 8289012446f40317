"""slang's source locations and diagnostics, in the user's file names and lines."""

import os
from pathlib import Path
from typing import Any

from pyslang import DiagnosticEngine, Diags, SourceLocation, SourceManager, SourceRange

from jaxcsp.errors import InputError

STAND_IN = Path(__file__).resolve().parent / "uvm"

GIVE_ITS_FILE = "give its file as a further argument, or in a file list with -f"

_ADVICE = {
    Diags.CouldNotOpenIncludeFile: "give its folder with -I",
    Diags.UnknownDirective: "define it with -D, or give the file that defines it: before this one,"
    " or with -I if it is included",
    Diags.UnknownPackage: GIVE_ITS_FILE,
    Diags.UnknownClassOrPackage: GIVE_ITS_FILE,
}


class Places:
    """The texts that slang reads, each under the name that the user knows it by."""

    def __init__(self, main: str) -> None:
        self.manager = SourceManager()
        self._main = main
        self._names: dict[str, str] = {}
        self._engine = DiagnosticEngine(self.manager)

    def add(self, path: str, name: str, text: str) -> Any:
        """A buffer with this text, which an `include of `path` gets too."""
        self._names[path] = name
        return self.manager.assignText(path, text.encode(errors="replace").decode())

    def path(self, where: Any) -> str:
        """The real path of the file that a location, range, symbol or node is in."""
        location = self._written(where)
        return "" if location is None else str(self.manager.getFullPath(location.buffer))

    def place(self, where: Any) -> tuple[str, int]:
        location, path = self._written(where), self.path(where)
        if location is None or not path:
            return self._main, 1
        name = self.manager.getFileName(location)
        # They differ after a `line directive, by which generated code points to its origin.
        if name == self.manager.getRawFileName(location.buffer):
            name = self._names.get(path) or path.removeprefix(os.getcwd() + os.sep)
        return name, self.manager.getLineNumber(location)

    def error(self, where: Any, message: str) -> InputError:
        if not self.path(where):
            return InputError(message, self._main)
        return InputError(message, *self.place(where))

    def message(self, diagnostic: Any) -> str:
        """slang's words, and the option that would help."""
        try:
            message = str(self._engine.formatMessage(diagnostic))
        except UnicodeDecodeError:
            message = str(self._engine.getMessage(diagnostic.code)).replace("{}", "...")
        if diagnostic.code == Diags.CouldNotOpenIncludeFile:
            message = f"cannot read the included file {message}"
        advice = _ADVICE.get(diagnostic.code)
        return f"{message}; {advice}" if advice else message

    def is_in_top(self, where: Any) -> bool:
        """Whether it is in a name that slang was asked to look up, as only --top's is."""
        return os.path.basename(self.path(where)).startswith("<unnamed_buffer")

    def report(self, diagnostic: Any) -> InputError:
        if self.is_in_top(diagnostic):
            return InputError(self.message(diagnostic), "--top")
        return self.error(diagnostic.location, self.message(diagnostic))

    def covers(self, span: SourceRange, location: SourceLocation) -> bool:
        """Whether a location is in a range, through any macros and included files."""
        before = self.manager.isBeforeInCompilationUnit
        return before(location, span.start) is False and before(span.end, location) is False

    def is_stand_in(self, where: Any) -> bool:
        """Whether its text is our stand-in's, though it be through a macro in the user's file."""
        if (location := _start(where)) is None or self._written(location) is None:
            return False
        buffer = self.manager.getFullyOriginalLoc(location).buffer
        return Path(self.manager.getFullPath(buffer)).parent == STAND_IN

    def _written(self, where: Any) -> SourceLocation | None:
        """Where the user wrote it: in a macro's argument, or else where the macro is used."""
        location, manager = _start(where), self.manager
        if location is None or location == SourceLocation.NoLocation or not location.buffer:
            return None
        while manager.isMacroLoc(location):
            is_argument = manager.isMacroArgLoc(location)
            location = (manager.getOriginalLoc if is_argument else manager.getExpansionLoc)(
                location
            )
        return location


def _start(where: Any) -> SourceLocation | None:
    if where is None or isinstance(where, SourceLocation):
        return where
    if isinstance(where, SourceRange):
        return where.start
    inner = (getattr(where, name, None) for name in ("location", "sourceRange", "syntax"))
    return _start(next((each for each in inner if each is not None), None))
