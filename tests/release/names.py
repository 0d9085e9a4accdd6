"""The flags and Python names of the package that is imported, as plain values."""

import inspect

import depgraph_fdr
from depgraph_fdr.cli.main import cli


def names():
    """Every flag with its choices and default, and every Python name with its parameters."""
    public = {name: getattr(depgraph_fdr, name) for name in depgraph_fdr.__all__}
    return {
        "flags": {name: _flags(command) for name, command in cli.commands.items()},
        "python": {name: _described(thing) for name, thing in public.items()},
        "keywords": {name: _plain(default) for name, default in _keywords().items()},
    }


def _keywords():
    """The keywords of `analyze`, with their defaults."""
    parameters = inspect.signature(depgraph_fdr.analyze).parameters.values()
    return {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}


def _plain(value):
    return value if isinstance(value, bool | int | float | str) else None


def _flags(command):
    flags = {}
    for option in command.params:
        facts = {
            "default": _plain(option.default),
            "repeats": option.multiple,
            "choices": dict.fromkeys(getattr(option.type, "choices", ()), True),
        }
        flags |= {text: facts for text in option.opts if text.startswith("-")}
    return flags


def _described(thing):
    if isinstance(thing, type) and issubclass(thing, Exception):
        bases = {base.__name__: True for base in thing.__mro__}
        return {"exit_code": thing.exit_code, "bases": bases}
    return _parameters(thing) if callable(thing) else {}


def _parameters(function):
    parameters = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD or each.name.startswith("_"):
            continue
        parameters[each.name] = {
            "place": None if each.kind == each.KEYWORD_ONLY else place,
            "default": repr(each.default),
        }
    return parameters
