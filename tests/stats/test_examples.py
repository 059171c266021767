"""The examples in the docstrings and in the manual run."""

import doctest
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import streamchisq.stats

PUBLIC = [m.name for m in pkgutil.iter_modules(streamchisq.stats.__path__) if m.name[0] != "_"]


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings(name):
    result = doctest.testmod(import_module(f"streamchisq.stats.{name}"))
    assert result.attempted > 0
    assert result.failed == 0


def test_the_manual():
    page = Path(__file__).parents[2] / "docs" / "method.md"
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0
