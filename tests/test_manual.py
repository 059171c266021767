"""The manual's code runs, and prints what the manual shows."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import streamchisq
from streamchisq.cli.main import build_parser
from tests.commands import command

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"\s*\b(\d+(?:\.\d+)?)\b")


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


class ToTheLastDigit(doctest.OutputChecker):
    """Lets a number round the other way, as it may on another processor."""

    def check_output(self, want, got, optionflags):
        want, got = NUMBER.split(want), NUMBER.split(got)
        return want[::2] == got[::2] and all(
            abs(float(a) - float(b)) < 1.5 * 0.1 ** len(a.partition(".")[2])
            for a, b in zip(want[1::2], got[1::2], strict=True)
        )


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page("tutorial.md")
    for line in "".join(blocks(text, "sh")).splitlines():
        assert command(*shlex.split(line.removeprefix("streamchisq "))) == 0
    session = doctest.DocTestParser().get_doctest(text, {}, "tutorial", "tutorial.md", 0)
    failed, attempted = doctest.DocTestRunner(ToTheLastDigit(), verbose=False).run(session)
    assert attempted > 5
    assert not failed
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == ["glitch", "signal"]


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("".join(blocks(page("python.md"), "python")), encoding="utf-8")
    names = runpy.run_path("page.py")
    assert (len(names["loudest"]), names["livetime"]) == (10, 64)
    assert len(names["triggers"])
    assert Path("trigger.png").stat().st_size


def test_the_options_beside_pycbcs_exist():
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    known = {flag for name in ("run", "triggers") for flag in commands[name]._option_string_actions}
    ours = re.findall(r"^\|[^|]+\|([^|]+)\|[^|]*\|$", page("from-pycbc.md"), re.M)
    named = set(re.findall(r"--[a-z][\w-]*", " ".join(ours)))
    assert len(named) > 25
    assert named - known == set()


@pytest.mark.parametrize("name", sorted(set(streamchisq.__all__) - {"__version__"}))
def test_the_reference_has_every_public_name(name):
    assert f":: {name}\n" in page("reference.rst")


def test_the_citation_is_of_this_version():
    text = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {streamchisq.__version__}\n" in text
