"""SMT-LIB 2, in the logic QF_ABV: bit-vectors, and arrays of them."""

from jaxcsp.errors import InputError
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.smtlib.arrays import Cells
from jaxcsp.io.formats.smtlib.script import Script
from jaxcsp.io.formats.smtlib.syntax import Form, forms, numeral
from jaxcsp.io.formats.smtlib.values import Vector
from jaxcsp.io.formats.source import Source
from jaxcsp.lowering.ranges import narrowed
from jaxcsp.model import Model, Variable


def read(source: Source) -> Model:
    commands = _in_force(source)
    model, script = _run(commands, source, {})
    if large := [cells for cells in script.arrays if not cells.is_whole]:
        names = ", ".join(cells.name for cells in large)
        source.notice(f"of {names}, only the cells read at constant indices count")
        if lengths := _lengths(model, large):
            model, script = _run(commands, source, lengths)
    hidden = {script.variable_of(x).key for cells in script.arrays for x in cells.reads.values()}
    if hidden:
        model.projection = [name for name in model.variables if name not in hidden]
    return model


def _run(commands: list[Form], source: Source, lengths: dict[str, int]) -> tuple[Model, Script]:
    script = Script(model := Model(), lengths=lengths)
    for form in commands:
        source.line = form.line
        script.run(form, source.place)
    source.line = None
    script.finish()
    return model, script


def _lengths(model: Model, arrays: list[Cells]) -> dict[str, int]:
    """Of the arrays that are lists: their first cells are read, and provably no other."""
    has_reads = any(cells.reads for cells in arrays)
    domains = narrowed(model.scalars, [rule.condition for rule in model.rules]) if has_reads else []

    def is_below(index: Vector, size: int) -> bool:
        at = index.unsigned
        if isinstance(at, Variable) and domains[at.number].intervals:
            return domains[at.number].hi < size
        return bv.within(at, size)

    return {
        cells.name: len(cells.known)
        for cells in arrays
        if cells.is_list and all(is_below(index, len(cells.known)) for (index,) in cells.reads)
    }


def _in_force(source: Source) -> list[Form]:
    """The statements that stand at the last one, or at the last `check-sat` if that is later."""
    stack: list[Form] = []
    marks: list[tuple[int, int]] = []
    """For each `push`: the statements before it, and the levels that it opened."""
    pending: list[Form] = []
    """What would drop statements waits, since a script often ends by tidying up."""
    assumed: list[Form] = []
    checks, are_global = 0, False
    for form in forms(source.text):
        source.line = form.line
        match form:
            case ["exit"]:
                break
            case ["set-option", ":global-declarations" | ":global-decls", value]:
                are_global = value == "true"
            case ["set-logic" | "set-option" | "set-info" | "echo", *_]:
                pass
            case [str(name), *_] if name.startswith("get-"):
                pass
            case ["push" | "pop"] | ["push" | "pop", _] | ["reset" | "reset-assertions"]:
                pending.append(form)
            case _:
                for each in pending:
                    source.line = each.line
                    _rescope(each, stack, marks, are_global)
                pending, assumed = [], []
                match form:
                    case ["check-sat", *literals] | ["check-sat-assuming", [*literals]]:
                        assumed = [_assertion(literal, form.line) for literal in literals]
                        checks += 1
                    case _:
                        stack.append(form)
    if checks > 1:
        source.line = None
        source.notice(f"the file has {checks} check-sat commands, and only the last is read")
    return stack + assumed


def _rescope(form: Form, stack: list[Form], marks: list[tuple[int, int]], are_global: bool) -> None:
    levels, keep = numeral(form[1]) if form[1:] else 1, len(stack)
    if form[0] == "push":
        marks.append((keep, levels))
    elif form[0] == "pop":
        while levels:
            if not marks:
                raise InputError("this pop has no push")
            keep, opened = marks.pop()
            marks += [(keep, opened - levels)] * (opened > levels)
            levels = max(levels - opened, 0)
    else:
        keep = 0
        marks.clear()
    stays = are_global and form[0] != "reset"
    stack[keep:] = [each for each in stack[keep:] if stays and each[:1] != ["assert"]]


def _assertion(term: object, line: int) -> Form:
    form = Form(["assert", term])
    form.line = line
    return form
