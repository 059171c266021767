import subprocess
import sys

import pytest

from streamchisq.cli import triggers
from streamchisq.cli.main import COMMANDS, main
from streamchisq.model.errors import InputError
from streamchisq.model.version import VERSION
from tests.store.samples import fill


def test_version_help_and_usage(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"streamchisq {VERSION}\n"
    assert [main([name, "--help"]) for name in COMMANDS] == [0] * len(COMMANDS)
    assert main([]) == 2


@pytest.mark.parametrize(
    ("error", "status", "text"),
    [
        (InputError("two\nlines"), 2, "streamchisq: error: two lines\n"),
        (PermissionError(13, "Denied", "a.gwf"), 2, "streamchisq: error: a.gwf: Denied\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_errors_end_without_a_traceback(monkeypatch, capsys, error, status, text):
    def fail(args):
        raise error

    monkeypatch.setattr(triggers, "main", fail)
    assert main(["triggers", "out"]) == status
    assert capsys.readouterr().err == text


def test_a_closed_pipe_ends_quietly(tmp_path):
    fill(tmp_path, 400)
    command = [sys.executable, "-m", "streamchisq", "triggers", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_listing_triggers_imports_nothing_heavy(tmp_path):
    fill(tmp_path, 2)
    script = """
import sys
from streamchisq.cli.main import main
assert main(["triggers", sys.argv[1]]) == 0
assert not {"h5py", "lal", "matplotlib", "numba", "scipy"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True)
    assert result.returncode == 0, result.stderr
