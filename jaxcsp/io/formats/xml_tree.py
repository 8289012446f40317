"""XML as a small tree that knows its lines, and that never expands an entity."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn
from xml.parsers import expat

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.source import Source


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    content: "list[str | Element]" = field(default_factory=list)
    memo: dict[Any, Any] = field(default_factory=dict)
    """What has been made of this element, for a template that uses it many times."""

    @cached_property
    def children(self) -> "list[Element]":
        return [part for part in self.content if isinstance(part, Element)]

    @cached_property
    def text(self) -> str:
        """The text of an element that may hold nothing else."""
        self.allow(())
        return "".join(part for part in self.content if isinstance(part, str))

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise InputError(f"<{self.tag}> needs the attribute {attribute}")
        return self.attributes[attribute].strip()

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default).strip()

    def all(self, tag: str) -> "list[Element]":
        return [child for child in self.children if child.tag == tag]

    def descendants(self) -> "list[Element]":
        """The element and everything under it."""
        found = [self]
        for element in found:
            found += element.children
        return found

    def find(self, tag: str) -> "Element | None":
        found = self.all(tag)
        if len(found) > 1:
            raise InputError(f"<{self.tag}> has more than one <{tag}>")
        return found[0] if found else None

    def child(self, tag: str) -> "Element":
        found = self.find(tag)
        if found is None:
            raise InputError(f"<{self.tag}> needs a <{tag}>")
        return found

    def allow(self, tags: Collection[str]) -> None:
        """Refuse any other child, and any text between children, so that nothing is skipped."""
        for part in self.content:
            if isinstance(part, Element) and part.tag not in tags:
                raise InputError(f"<{part.tag}> in <{self.tag}> is not supported", line=part.line)
            if tags and isinstance(part, str) and part.strip():
                raise InputError(
                    f"<{self.tag}> holds stray text: {shown(part.strip())}", line=self.line
                )


def parse(source: Source) -> Element:
    text = source.text.lstrip()  # XML allows nothing before its declaration, but editors do.
    skipped = source.text.count("\n", 0, len(source.text) - len(text))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        source.line = parser.CurrentLineNumber + skipped
        limits.check(len(stack), limits.NESTING, "levels of nested elements")
        element = Element(tag, attributes, source.line)
        stack[-1].content.append(element)
        stack.append(element)

    def refuse_entity(name: str, *_: Any) -> NoReturn:
        source.line = parser.CurrentLineNumber + skipped
        raise InputError(f"XML entities are not expanded, and {shown(name)} is one")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].content.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        source.line = error.lineno + skipped
        inside = f", in <{stack[-1].tag}> of line {stack[-1].line}" if len(stack) > 1 else ""
        raise InputError(f"bad XML: {expat.ErrorString(error.code)}{inside}") from None
    except UnicodeError:
        raise InputError("bad XML: the text holds half of a surrogate pair") from None
    return stack[0].children[0]
