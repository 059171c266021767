"""List what programs can rely on, one fact a line. Run this to print the list."""

import inspect
import pkgutil
from importlib import import_module

import streamchisq
import streamchisq.stats
from streamchisq.cli.main import build_parser


def surface():
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    for command, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                needed = " (required)" * action.required
                yield f"{command} {flag}{needed}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())
    names = [each.name for each in pkgutil.iter_modules(streamchisq.stats.__path__)]
    modules = [import_module(f"streamchisq.stats.{name}") for name in names if name[0] != "_"]
    for module in [streamchisq, *modules]:
        for name in module.__all__:
            yield from facts(f"{module.__name__}.{name}", getattr(module, name))


def facts(name, thing):
    yield name
    if isinstance(thing, dict):
        yield from (f"{name}[{key}]" for key in thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        yield from arguments(name, thing)
        for member in vars(thing):
            if member[0] != "_":
                yield from facts(f"{name}.{member}", getattr(thing, member))
    elif inspect.isroutine(thing) and callable(thing):  # a cached property is not
        yield from arguments(name, thing)


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if each.kind == each.KEYWORD_ONLY else place
        default = "" if each.default is each.empty else f"={each.default!r}"
        if each.name != "self":
            yield f"{name}({where}: {each.name}{default})"


if __name__ == "__main__":
    print(*surface(), sep="\n")
