"""The examples in docstrings run. Those of the statistics have their own test."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import streamchisq

PACKAGE = Path(streamchisq.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.parent.name != "stats" and ">>>" in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    result = doctest.testmod(import_module(name))
    assert result.attempted > 0
    assert result.failed == 0
