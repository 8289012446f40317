"""Feature models in the XML of FeatureIDE."""

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import feature_tree, xml_tree
from jaxcsp.io.formats.feature_tree import Feature, Group
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.xml_tree import Element
from jaxcsp.model import Expr, Model, functions
from jaxcsp.model.expression import conjunction, disjunction, negation

_ROOTS = ("featureModel", "extendedFeatureModel")
_FEATURES = ("feature", "and", "or", "alt")
_FORMULAS = ("var", "not", "conj", "disj", "imp", "eq", "atmost1")
_OPERANDS = {"not": 1, "imp": 2, "eq": 2}
# These are for the editor, and say nothing of which configurations are valid.
_SETTINGS = ("properties", "calculations", "comments", "featureOrder")
_REMARKS = ("description", "graphics", "property", "attribute", "tags")


def read(source: Source) -> Model:
    document = xml_tree.parse(source)
    source.line = document.line
    if document.tag not in _ROOTS:
        raise InputError(f"FeatureIDE's XML starts with <featureModel>, not <{document.tag}>")
    document.allow(("struct", "constraints", *_SETTINGS, *_REMARKS))
    struct = document.child("struct")
    source.line = struct.line
    if len(roots := _parts(struct, _FEATURES)) != 1:
        raise InputError(f"a feature model has one root feature, and <struct> holds {len(roots)}")
    model = feature_tree.model_of(_feature(source, roots[0]))
    for section in document.all("constraints"):
        for rule in _parts(section, ("rule",)):
            source.line = rule.line
            if len(formulas := _parts(rule, _FORMULAS)) != 1:
                raise InputError(f"a <rule> holds one formula, and this one has {len(formulas)}")
            condition = _formula(source, formulas[0], model)
            source.line = rule.line
            model.require(condition, source.place)
    return model


def _parts(element: Element, tags: tuple[str, ...]) -> list[Element]:
    element.allow(tags + _REMARKS)
    return [child for child in element.children if child.tag in tags]


def _feature(source: Source, element: Element) -> Feature:
    source.line = element.line
    if not element["name"]:
        raise InputError("the feature's name is empty")
    feature = Feature(element["name"], source, element.line)
    parts = _parts(element, () if element.tag == "feature" else _FEATURES)
    children = [_feature(source, part) for part in parts]
    if element.tag == "and":  # Only here does `mandatory` count, though editors write it anywhere.
        for part, child in zip(parts, children, strict=True):
            feature.groups.append(Group([child], _is_mandatory(part), 1, source, part.line))
    elif children:
        most = 1 if element.tag == "alt" else len(children)
        feature.groups.append(Group(children, 1, most, source, element.line))
    return feature


def _is_mandatory(element: Element) -> bool:
    word = element.get("mandatory", "false")
    if word.lower() not in ("true", "false"):
        raise InputError(f"mandatory is true or false, not {shown(word)}", line=element.line)
    return word.lower() == "true"


def _formula(source: Source, element: Element, model: Model) -> Expr:
    source.line = element.line
    if element.tag == "var":
        if (name := element.text.strip()) not in model:
            raise feature_tree.unknown_feature(name, list(model.variables))
        variable: Expr = model[name]
        return variable
    parts = _parts(element, _FORMULAS)
    if not parts or len(parts) != _OPERANDS.get(element.tag, len(parts)):
        needed = _OPERANDS.get(element.tag, "at least 1")
        raise InputError(f"<{element.tag}> has {len(parts)} operands, and needs {needed}")
    operands = [_formula(source, part, model) for part in parts]
    match element.tag:
        case "not":
            return negation(*operands)
        case "imp":
            return feature_tree.implication(*operands)
        case "eq":
            return feature_tree.equivalence(*operands)
        case "atmost1":
            at_most_one: Expr = functions.sum(operands) <= 1
            return at_most_one
    return conjunction(operands) if element.tag == "conj" else disjunction(operands)
