"""XCSP3-core: the structure of an instance, from its variables to its objective."""

from collections.abc import Iterator

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import arithmetic, constraints, limits
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.xcsp import catalogue
from jaxcsp.io.formats.xcsp.parts import Part, Template
from jaxcsp.io.formats.xcsp.variables import Variables
from jaxcsp.io.formats.xml_tree import Element
from jaxcsp.model import Model, functions

# Any other attribute might change what its element means, so it is refused.
_REMARKS = ("id", "class", "note")
_ATTRIBUTES = {
    "var": "type as",
    "array": "type as size",
    "domain": "for",
    "extension": "type",
    "list": "startIndex offset collect",
    "matrix": "startRowIndex startColIndex",
    "values": "closed covered",
    "index": "rank",
    "minimumArg": "rank",
    "maximumArg": "rank",
    "ordered": "case",
    "noOverlap": "zeroIgnored",
    "slide": "circular",
    "objectives": "combination",
    "minimize": "type",
    "maximize": "type",
}
_AGGREGATES = {
    "sum": functions.sum,
    "product": arithmetic.product,
    "minimum": functions.min,
    "maximum": functions.max,
    "nValues": constraints.distinct_count,
}


def read(source: Source, root: Element) -> Model:
    if root.get("type", "CSP") not in ("CSP", "COP"):
        raise InputError(f"the problem type {shown(root['type'])} is not supported")
    # Annotations guide a solver's search, and have no bearing on the solutions.
    root.allow(["variables", "constraints", "objectives", "annotations"])
    for section in root.children:
        if section.tag != "annotations":
            _check_attributes(section)
    model = Model()
    variables = Variables(model)
    root.child("variables").allow(["var", "array"])
    for element in root.child("variables").children:
        source.line = element.line
        variables.declare(element, source.place)
    for section in root.all("constraints"):
        for part in _constraints(source, Part(section, variables)):
            model.require(catalogue.meaning(part), source.place)
    for section in root.all("objectives"):
        section.allow(["minimize", "maximize"])
        for element in section.children:
            source.line = element.line
            _add_objective(model, Part(element, variables))
    return model


def _check_attributes(section: Element) -> None:
    for element in section.descendants():
        # A constraint that leaves out the tags of its list takes that list's attributes.
        is_list = element.tag in ("circuit", "channel") and not element.children
        known = _ATTRIBUTES.get("list" if is_list else element.tag, "").split()
        for name, value in element.attributes.items():
            if name not in _REMARKS and name not in known:
                raise InputError(
                    f"{name}={shown(value)} on <{element.tag}> is not supported", line=element.line
                )


def _constraints(source: Source, block: Part) -> Iterator[Part]:
    """Each constraint in a block, with groups and slides written out."""
    block.element.allow({"block"} | {child.tag for child in block.element.children})
    for element in block.element.children:
        source.line = element.line
        part = Part(element, block.variables)
        if element.tag == "block":
            yield from _constraints(source, part)
        elif element.tag == "group":
            template = _template(element, beside="args")
            for arguments in part.all("args"):
                source.line = arguments.element.line
                yield template.filled(part.variables, part.variables.words(arguments.text))
        elif element.tag == "slide":
            yield from _slid(part, _template(element, beside="list"))
        else:
            yield part


def _template(holder: Element, beside: str) -> Template:
    found = [child for child in holder.children if child.tag != beside]
    if len(found) != 1:
        raise InputError(f"<{holder.tag}> holds one constraint, not {len(found)}")
    holder.allow([beside, found[0].tag])
    return Template.of(found[0])


def _slid(slide: Part, template: Template) -> Iterator[Part]:
    lists, circular = slide.all("list"), slide.flag("circular")
    items = [slide.variables.words(each.text) for each in lists]
    steps = [each.number("offset", 1) for each in lists]
    widths = [each.number("collect", template.arity if len(lists) == 1 else 1) for each in lists]
    if not lists or not all(items) or min(*steps, *widths) < 1:
        raise InputError("<slide> needs lists that are not empty, with positive offset and collect")
    lanes = list(zip(items, steps, widths, strict=True))
    counts = {(len(words) - (1 if circular else width)) // step + 1 for words, step, width in lanes}
    if len(counts) > 1:
        raise InputError("the lists of a <slide> must give the same number of windows")
    for window in range(counts.pop()):
        limits.spend(sum(widths))
        arguments = [
            words[(window * step + at) % len(words)]
            for words, step, width in lanes
            for at in range(width)
        ]
        yield template.filled(slide.variables, arguments)


def _add_objective(model: Model, part: Part) -> None:
    if model.costs:
        raise InputError("more than one objective is not supported")
    kind = part.element.get("type", "expression")
    if kind == "expression":
        objective = part.term()
    elif kind in _AGGREGATES:
        part.allow("list", "coeffs")
        objective = _AGGREGATES[kind](catalogue.weighted_terms(part))
    else:
        raise InputError(f"an objective of type {shown(kind)} is not supported")
    (model.minimize if part.element.tag == "minimize" else model.maximize)(objective)
