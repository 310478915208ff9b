"""How the public functions and the commands are called, which the names in `interface.json` do not tell.

At a release: `python -m tests.released.describe > tests/released/COMMIT/calls.json`.
"""

import inspect
import json
from importlib import import_module

import typer

import hil
from hil.cli.main import COMMANDS

REQUIRED = "required"


def parameters(function):
    """Each one's kind and default, in their order."""
    return {
        name: [each.kind.name.lower(), _default(each)] for name, each in inspect.signature(function).parameters.items()
    }


def _default(parameter):
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return "optional"
    return REQUIRED if parameter.default is parameter.empty else repr(parameter.default)


def python_calls():
    """The public functions and classes, and those classes' own public methods."""
    hil.Scenario.model_rebuild()  # it has no signature of its own until its first use
    calls = {name: getattr(hil, name) for name in hil.__all__}
    for name, owner in list(calls.items()):
        members = vars(owner).items() if inspect.isclass(owner) else ()
        calls |= {f"{name}.{key}": each for key, each in members if inspect.isfunction(each) and key[0] != "_"}
    return {name: parameters(each) for name, each in calls.items()}


def command_line(name):
    """By each spelling of an option, and by the place of each argument: what it takes, and whether it must be given."""
    app = typer.Typer(add_completion=False)
    app.command()(import_module(f"hil.cli.commands.{name}").command)
    declared = typer.main.get_command(app).params
    arguments = [each for each in declared if each.param_type_name == "argument"]
    words = {f"argument {place}": each for place, each in enumerate(arguments, 1)}
    words |= {word: each for each in declared if each not in arguments for word in (*each.opts, *each.secondary_opts)}
    return {word: [_takes(each), REQUIRED if each.required else "optional"] for word, each in words.items()}


def _takes(parameter):
    if getattr(parameter, "is_flag", False):
        return "nothing"
    return "values" if parameter.multiple or parameter.nargs == -1 else "value"


if __name__ == "__main__":
    print(json.dumps({"python": python_calls(), "commands": {name: command_line(name) for name in COMMANDS}}))
