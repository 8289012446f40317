"""XCSP, the XML format of the constraint solver competitions, in versions 2.1 and 3."""

from jaxcsp.errors import InputError
from jaxcsp.io.formats import foreign, xml_tree
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.xcsp import version2, version3
from jaxcsp.model import Model


def read(source: Source) -> Model:
    root = xml_tree.parse(source)
    source.line = root.line
    if root.tag != "instance":
        raise InputError(
            foreign.by_xml_root(root.tag)
            or f"this XML is not XCSP: it starts with <{root.tag}>, not <instance>"
        )
    is_third = root.get("format").upper().startswith("XCSP3") or not root.all("domains")
    return version3.read(source, root) if is_third else version2.read(source, root)
