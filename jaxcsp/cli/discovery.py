"""A group of commands that are found by looking in a package."""

import ast
import pkgutil
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import click


class Discovered(click.Group):
    """Each module of `package` defines a `command`, and is imported when that is asked for."""

    def __init__(self, *args: Any, package: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._package = package

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(import_module(self._package).__path__)
        return sorted(module.name.replace("_", "-") for module in modules)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List them from their sources, since importing them all would load the whole library."""
        outlines = [
            click.Command(name, help=self._help(ctx, name)) for name in self.list_commands(ctx)
        ]
        click.Group(commands=outlines).format_commands(ctx, formatter)

    def _help(self, ctx: click.Context, name: str) -> str | None:
        spec: Any = find_spec(self._module(name))
        for node in ast.parse(spec.loader.get_source(spec.name) or "").body:
            if isinstance(node, ast.FunctionDef) and node.name == "command":
                return ast.get_docstring(node)
        return getattr(self.get_command(ctx, name), "help", None)

    def _module(self, name: str) -> str:
        return f"{self._package}.{name.replace('-', '_')}"

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = import_module(self._module(cmd_name))
        command: click.Command = module.command
        command.name = cmd_name
        return command
