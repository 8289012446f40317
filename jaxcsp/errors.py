"""The errors and the warning that jaxcsp raises."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxcsp.budget import Trace


class Error(Exception):
    """Base class of every error that jaxcsp raises on purpose."""


class InputError(Error, ValueError):
    """A file, a model or an argument is wrong.

    >>> str(InputError("a clause has no closing 0", file="a.cnf", line=7))
    'a.cnf:7: a clause has no closing 0'
    """

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause if self.line is None else f"line {self.line}: {self.cause}"
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.cause}"


class Unsatisfiable(Error):
    """There is no solution to draw. `core` names a minimal set of rules that clash.

    >>> str(Unsatisfiable(["long", "short"]))
    'the model has no solution; these rules clash: long, short'
    """

    def __init__(self, core: Sequence[str] = (), reason: str = "the model has no solution") -> None:
        super().__init__(core, reason)
        self.core, self.reason = list(core), reason

    def __str__(self) -> str:
        if not self.core:
            return self.reason
        more = f" and {len(self.core) - 12} more" if len(self.core) > 12 else ""
        verb = "these rules clash" if len(self.core) > 1 else "this cannot hold"
        return f"{self.reason}; {verb}: {', '.join(self.core[:12])}{more}"


class TooLarge(Error):
    """The work asked for is over the budget. `routes` is the trace of what was tried.

    If an optimum was sought, `solution` is the best one found and `objective` its value, or both
    are None; and no solution is better than `bound`.

    >>> str(TooLarge("the contraction needs 9 GB", "4 GB", "raise `memory`"))
    'the contraction needs 9 GB; the budget is 4 GB. Try: raise `memory`'
    """

    routes: "Trace | None" = None
    solution: dict[str, Any] | None = None
    objective: int | None = None
    bound: int | None = None

    def __init__(self, needed: str, budget: str, advice: str) -> None:
        super().__init__(needed, budget, advice)
        self.needed, self.budget, self.advice = needed, budget, advice

    def __str__(self) -> str:
        tried = f"\nRoutes tried:\n{self.routes}" if self.routes else ""
        return f"{self.needed}; the budget is {self.budget}. Try: {self.advice}{tried}"


class Notice(UserWarning):
    """Something that the user should know, though the work goes on."""


def shown(value: Any, limit: int = 60) -> str:
    """`repr(value)`, cut to fit in a message."""
    if isinstance(value, int) and value.bit_length() > 4 * limit:
        return f"a number of {value.bit_length()} bits"
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."
