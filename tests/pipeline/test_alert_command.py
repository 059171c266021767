"""The command that is run for each alert."""

import signal
import subprocess

import numpy as np
import pytest

from streamchisq.alerts import command
from streamchisq.cli.main import main
from streamchisq.store.candidates import commands_due
from tests.pipeline.three_signals import run, stored


def test_the_command_gets_each_file_once_and_no_shell(tmp_path):
    folder = tmp_path / "a b; $(touch x)"
    for _ in range(2):
        run(folder, command=("echo", "$HOME", ">"))
    for _, file in stored(folder):
        assert (folder / file).with_name("command.log").read_text() == f"$HOME > {folder / file}\n"
    assert len(stored(folder)) == 3


def test_hung_commands_hold_nothing_up_and_those_not_started_stay_due(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "MOST_AT_ONCE", 1)
    monkeypatch.setattr(command, "GRACE_SECONDS", 0)
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    job = run(tmp_path, command=("sh", "-c", "exec sleep 60"))
    (hung,) = started
    assert hung.poll() is None
    hung.kill()
    hung.wait()
    monkeypatch.setattr(command, "GRACE_SECONDS", 60)
    monkeypatch.setattr(command, "LONGEST_SECONDS", 0)
    with job.open_store() as store:
        assert commands_due(store) == [file for _, file in stored(tmp_path)[1:]]
        command.CommandRunner(job.alerts.command, store).finish()
        assert commands_due(store) == []
    assert [each.returncode for each in started] == [-signal.SIGKILL] * 3


@pytest.mark.parametrize(("command", "text"), [("false", "status 1"), ("./gone", "not start")])
def test_a_failing_command_is_logged(tmp_path, caplog, command, text):
    run(tmp_path, command=(command,), far=1.8e-4)
    assert [bool(file) for _, file in stored(tmp_path)] == [False, False, True]
    assert caplog.text.count(text) == 1


@pytest.mark.parametrize(
    ("options", "text"),
    [
        (["--alert-far", "-1"], "0 or more"),
        (["--alert-far", "nan"], "0 or more"),
        (["--alert-command", "no-such-program x"], "'no-such-program' is not a program"),
        (["--alert-command", "echo 'x"], "cannot be split"),
        (["--alert-program", "a\nb"], "must be a name"),
    ],
)
def test_bad_alert_options_are_refused_before_the_search(tmp_path, capsys, options, text):
    np.save(tmp_path / "strain.npy", np.random.default_rng(0).normal(size=16 * 256))
    strain = [str(tmp_path / "strain.npy"), "--ifo=H1", "--first-sample=1e9", "--sample-rate=256"]
    assert main(["run", *strain, "-o", str(tmp_path / "out"), *options]) == 2
    assert text in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
