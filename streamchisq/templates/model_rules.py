"""PyCBC's rules for a binary's model, as in ``SPAtmplt:mtotal<4 IMRPhenomD:else``.

A condition is parsed, and built up from a fixed set of operations. It is never run as code.
"""

import ast
import operator
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from streamchisq.model.bank import chirp_mass
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.templates.models import Binary, named_model

Term = Callable[[Binary], Any]

_LONGEST = 2000  # characters
_QUANTITIES: dict[str, Term] = {
    "mass1": lambda b: b[0],
    "mass2": lambda b: b[1],
    "spin1z": lambda b: b[2],
    "spin2z": lambda b: b[3],
    "mtotal": lambda b: b[0] + b[1],
    "mchirp": lambda b: chirp_mass(b[0], b[1]),
    "eta": lambda b: b[0] * b[1] / (b[0] + b[1]) ** 2,
    "q": lambda b: max(b[:2]) / min(b[:2]),
    "primary_mass": lambda b: max(b[:2]),
    "secondary_mass": lambda b: min(b[:2]),
    "chi_eff": lambda b: (b[0] * b[2] + b[1] * b[3]) / (b[0] + b[1]),
}
_ARITHMETIC: dict[object, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    "abs": abs,
    "sqrt": np.sqrt,
}
_COMPARISONS: dict[object, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def ruled_model(text: str, binary: Binary) -> str:
    """Return the model of the first rule that holds, or no text. A bare name always holds."""
    for name, condition in parse_rules(text):
        if condition is None:
            return name
        with np.errstate(all="ignore"):
            if condition(binary):
                return name
    return ""


def rules_of(settings: Settings) -> list[tuple[str, Term | None]]:
    """Return the rules that the settings give, or refuse them by the option's name."""
    try:
        return parse_rules(settings.approximant or "")
    except InputError as error:
        raise InputError(f"--approximant: {error}") from None


@cache
def parse_rules(text: str) -> list[tuple[str, Term | None]]:
    """Return each rule's model and condition. A rule starts at a word with a capital letter."""
    if len(text) > _LONGEST:
        raise InputError(f"the rules for waveform models have over {_LONGEST} characters")
    rules: list[tuple[str, Term | None]] = []
    for rule in re.split(r"[\s,;]+(?=[A-Z]|\w+ *:)", re.sub("['\"]", " ", text)):
        if not rule.strip():
            continue
        name, _, condition = (part.strip() for part in rule.partition(":"))
        if rules and rules[-1][1] is None:
            raise InputError(f"{rules[-1][0]} needs a condition, such as :mtotal<4, before {name}")
        named_model(name)
        rules.append((name, None if condition in ("", "else") else _parsed(condition)))
    return rules


def _parsed(condition: str) -> Term:
    # As words, these bind less tightly than a comparison, so brackets may be left out.
    words = re.sub("[&|~]", lambda m: {"&": " and ", "|": " or ", "~": " not "}[m[0]], condition)
    try:
        return _test(ast.parse(words.strip(), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(
            f"{condition[:60]!r} is not a condition such as (mtotal < 4) & (q > 2); "
            f"it may use {', '.join(_QUANTITIES)}"
        ) from None


def _test(node: ast.expr) -> Term:
    match node:
        case ast.BoolOp(op, values):
            tests, join = [_test(each) for each in values], all if type(op) is ast.And else any
            return lambda binary: join(test(binary) for test in tests)
        case ast.UnaryOp(ast.Not(), operand):
            return _applied(operator.not_, _test(operand))
        case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
            sides = [_number(each) for each in (left, *rights)]
            links = [
                _applied(_COMPARISONS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)
            ]
            return lambda binary: all(link(binary) for link in links)
    raise ValueError(node)


def _number(node: ast.expr) -> Term:
    match node:
        case ast.Constant(int(value) | float(value)):
            number = float(value)
            return lambda _: number
        case ast.Name(name) if name in _QUANTITIES:
            return _QUANTITIES[name]
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            return _applied(_ARITHMETIC[type(op)], _number(left), _number(right))
        case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
            return _applied(_ARITHMETIC[type(sign)], _number(operand))
        case ast.Call(ast.Name(name), [argument], []) if name in _ARITHMETIC:
            return _applied(_ARITHMETIC[name], _number(argument))
    raise ValueError(node)


def _applied(function: Callable[..., Any], *terms: Term) -> Term:
    return lambda binary: function(*(term(binary) for term in terms))
