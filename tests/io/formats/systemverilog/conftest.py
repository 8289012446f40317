import pytest

import jaxcsp as csp


@pytest.fixture
def read(tmp_path):
    """The model of the class `c`, from its body or from whole sources."""

    def read(text, **options):
        path = tmp_path / "c.sv"
        path.write_text(text if "endclass" in text else f"class c; {text}\nendclass")
        return csp.read(path, **{"top": "c", **options})

    return read
