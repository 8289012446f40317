"""Samples as FeatureIDE's configurations, which are one XML file each."""

import os
import re
from collections.abc import Iterable, Iterator
from html import escape
from itertools import islice

import numpy as np

from jaxcsp._util.files import atomic_folder, atomic_write, is_stream
from jaxcsp.errors import InputError, shown
from jaxcsp.model import Variable
from jaxcsp.sampling.samples import Samples

_HEAD = b'<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n<configuration>\n'
_TAIL = b"</configuration>\n"
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_configurations(chunks: Iterable[Samples], name: str) -> None:
    """One sample as an .xml file or a stream; or any number, in a folder, from 00001.xml."""
    documents = _documents(chunks)
    is_folder = name.endswith(os.sep) or (name != "-" and os.path.isdir(name))
    if is_folder or not (is_stream(name) or name.lower().endswith(".xml")):
        with atomic_folder(name) as folder:
            for number, document in enumerate(documents, 1):
                with open(os.path.join(folder, f"{number:05}.xml"), "xb") as file:
                    file.write(document)
        return
    with atomic_write(name) as stream:
        if len(first := list(islice(documents, 2))) != 1:
            raise InputError(
                "a FeatureIDE configuration holds exactly one sample; for any other number, give"
                " --format featureide -o FOLDER"
            )
        stream.write(first[0])


def _documents(chunks: Iterable[Samples]) -> Iterator[bytes]:
    lines = None
    for chunk in chunks:
        columns = list(chunk.columns())
        if lines is None:
            lines = np.array([_lines(variable) for variable, _ in columns], object).reshape(-1, 2)
        values = np.array([codes for _, codes in columns], np.uint8).reshape(len(lines), chunk.n)
        for row in values.T:
            yield b"".join([_HEAD, *lines[np.arange(len(lines)), row].tolist(), _TAIL])


def _lines(variable: Variable) -> list[bytes]:
    """What says that a feature is left out, and that it is chosen."""
    if variable.labels is not None or variable.lo < 0 or variable.hi > 1:
        raise InputError(
            f"FeatureIDE configures truth values, and {variable.name} is not one: use CSV"
        )
    if _NOT_XML.search(variable.name):
        raise InputError(f"XML cannot hold the name {shown(variable.name)}: use CSV")
    name = re.sub("[\t\n\r]", lambda blank: f"&#{ord(blank[0])};", escape(variable.name))
    return [
        f'\t<feature automatic="undefined" manual="{choice}" name="{name}"/>\n'.encode()
        for choice in ("unselected", "selected")
    ]
