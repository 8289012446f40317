"""The tree of a feature model as rules: what UVL and FeatureIDE's XML have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.source import Source
from jaxcsp.model import Expr, Model, functions
from jaxcsp.model.expression import conjunction, disjunction, negation


@dataclass(eq=False)
class Feature:
    name: str
    source: Source
    line: int
    groups: "list[Group]" = field(default_factory=list)

    def subtree(self) -> "Iterator[Feature]":
        """The feature and all below it, in the order of the file."""
        stack = [self]
        while stack:
            yield (feature := stack.pop())
            stack += [child for group in feature.groups[::-1] for child in group.children[::-1]]


@dataclass(eq=False)
class Group:
    """With their parent, from `least` to `most` of the children are chosen. Without it, none is."""

    children: list[Feature]
    least: int
    most: int
    source: Source
    line: int


def model_of(root: Feature) -> Model:
    """One Boolean for each feature. Parents come first, which makes the tree the declared order."""
    model = Model()
    features: dict[str, Feature] = {}
    for feature in root.subtree():
        if (first := features.setdefault(feature.name, feature)) is not feature:
            raise InputError(
                f"there is a feature named {shown(feature.name)} already, on line {first.line}",
                feature.source.name,
                feature.line,
            )
        limits.check(len(features), limits.VARIABLES, "features")
        model.boolean(feature.name)
    model.require(model[root.name], _place(root))
    for feature in features.values():
        parent = model[feature.name]
        for group in feature.groups:
            children = [model[child.name] for child in group.children]
            for child, variable in zip(group.children, children, strict=True):
                model.require(implication(variable, parent), _place(child))
                if group.least == len(children):
                    model.require(implication(parent, variable), _place(child))
            for rule in _cardinality(parent, children, group.least, group.most):
                model.require(rule, _place(group))
    return model


def _cardinality(parent: Expr, children: list[Expr], least: int, most: int) -> Iterator[Expr]:
    if least == 1 != len(children):
        yield disjunction([negation(parent), *children])
    elif 1 < least != len(children):
        yield functions.sum(children) >= least * parent
    if most < len(children):
        yield functions.sum(children) <= most


def implication(premise: Expr, conclusion: Expr) -> Expr:
    return disjunction([negation(premise), conclusion])


def equivalence(left: Expr, right: Expr) -> Expr:
    return conjunction([implication(left, right), implication(right, left)])


def unknown_feature(name: str, names: Sequence[str]) -> InputError:
    from difflib import get_close_matches

    close = get_close_matches(name, names, 1, 0.8)
    hint = f"; did you mean {shown(close[0])}?" if close else ""
    return InputError(f"there is no feature named {shown(name)}{hint}")


def _place(part: Feature | Group) -> str:
    part.source.line = part.line
    return part.source.place
