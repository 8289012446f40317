"""SystemVerilog classes. slang parses and binds them, as a `Design`, which is then translated."""

from importlib.util import find_spec

from jaxcsp.errors import InputError
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.systemverilog.frontend.options import Options
from jaxcsp.model import Model


def read(source: Source, options: Options | None = None) -> Model:
    if find_spec("pyslang") is None:
        raise InputError(
            "reading SystemVerilog needs pyslang: run pip install '.[sv]' in jaxcsp's folder,"
            " or pip install 'pyslang>=12.1'"
        )
    from jaxcsp.io.formats.systemverilog.design import Design
    from jaxcsp.io.formats.systemverilog.translation import translate

    return translate(Design(source, options), options.state if options else {})
