"""Imports run one way, only the loop falls back, and the documentation's examples run."""

import ast
import doctest
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LIBRARY = ROOT / "jaxcsp"
LAYERS = """
    errors budget _util model program words network sat lowering cp preprocessing ordering aomdd
    dnnf tensor exact strategy storage sampling approximate covering api io simulator problems
    diagnostics tuning jaxcsp stimulus plot selftest cli __main__
""".split()  # noqa: SIM905
"""Each may import only those before it. "jaxcsp" stands for the public names."""
COMMON = {"errors", "budget", "_util"}
"""What a package may import without saying so."""
FAMILIES = ["search", "minibucket", "ijgp", "chains"]


def imported_modules(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imported_modules(child)


@cache
def imports_of(path):
    return list(imported_modules(ast.parse(path.read_text())))


def imports_between(folder, layers):
    """For each module in a folder: its own layer, and each other one that it imports."""
    prefix = ".".join(folder.relative_to(ROOT).parts) + "."
    for path in folder.rglob("*.py"):
        own = path.relative_to(folder).parts[0].removesuffix(".py").replace("__init__", "jaxcsp")
        for module in imports_of(path):
            if f"{module}.".startswith(prefix):
                other = module.removeprefix(prefix).split(".")[0]
                if (other := other if other in layers else "jaxcsp") != own:
                    yield str(path.relative_to(ROOT)), own, other


def test_imports_run_one_way():
    pairs = imports_between(LIBRARY, LAYERS)
    assert not [each for each in pairs if LAYERS.index(each[2]) > LAYERS.index(each[1])]


def test_only_ijgp_builds_on_other_approximate_methods():
    pairs = {each[1:] for each in imports_between(LIBRARY / "approximate", FAMILIES)}
    assert {own for own, other in pairs if own in FAMILIES and other in FAMILIES} == {"ijgp"}


def test_each_package_says_what_it_takes_gives_and_imports():
    said = {
        path.parent.name: ast.get_docstring(ast.parse(path.read_text()))
        for path in LIBRARY.glob("*/__init__.py")
    }
    assert not [name for name, text in said.items() if not re.search("(?s)In.*Imports", text)]
    assert not [
        (path, other)
        for path, own, other in imports_between(LIBRARY, LAYERS)
        if own in said
        and other not in {*COMMON, *re.findall(r"\w+", said[own].split("Imports")[1])}
    ]


def test_the_architecture_page_has_the_order():
    page = (ROOT / "docs/architecture.md").read_text()
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == LAYERS[:-1]


def test_folders_of_tests_mirror_the_packages():
    folders = {
        path.relative_to(ROOT / "tests").parts[0] for path in ROOT.glob("tests/**/test_*.py")
    }
    assert folders <= {*LAYERS, "kernels", "test_layout.py"}


def test_only_the_loop_falls_back():
    """A handler may reword a refusal, and the command reports one."""

    def swallows(node):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("suppress"):
            return "TooLarge" in ast.unparse(node)
        if isinstance(node, ast.ExceptHandler) and "TooLarge" in ast.unparse(node.type or node):
            return not isinstance(node.body[-1], ast.Raise)
        return False

    found = [
        path.relative_to(LIBRARY).as_posix()
        for path in LIBRARY.rglob("*.py")
        if "TooLarge" in (text := path.read_text())
        and any(map(swallows, ast.walk(ast.parse(text))))
    ]
    assert found == ["cli/root.py"]


def test_kernels_import_nothing_of_the_library():
    sources = list((ROOT / "kernels").rglob("*.py"))
    modules = {
        m.split(".")[0] for path in sources for m in imported_modules(ast.parse(path.read_text()))
    }
    assert "jax" in modules and "jaxcsp" not in modules


def test_counting_starts_no_heavy_library():
    program = """if True:
        import sys, jaxcsp as csp
        assert csp.compile(csp.problems.queens(6)).count == 4
        print(sorted({"jax", "scipy", "pysat", "optax", "pandas", "matplotlib"} & set(sys.modules)))
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/covering.md",
        "docs/feature-models.md",
        "docs/modelling.md",
        "docs/sampling.md",
        "docs/systemverilog.md",
        "docs/words.md",
    ],
)
def test_examples_in_the_manual_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, {})


def test_the_model_on_the_architecture_page_is_real():
    failed, tried = doctest.testfile(str(ROOT / "docs/architecture.md"), module_relative=False)
    assert tried and not failed


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_trace_in_the_manual_is_real(capsys):
    page = (ROOT / "docs/routes.md").read_text()
    program, output = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    exec(program, {})
    assert capsys.readouterr().out == output


def test_the_reference_names_everything_public():
    import jaxcsp

    reference = (ROOT / "docs/api.md").read_text()
    owners = (*jaxcsp.Model.__mro__[:-1], jaxcsp.Sampler, jaxcsp.Samples)
    methods = [name for owner in owners for name in vars(owner) if not name.startswith("_")]
    assert [
        name for name in [*jaxcsp.__all__, *methods] if not re.search(rf"\b{name}\b", reference)
    ] == []
