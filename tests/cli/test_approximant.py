import sqlite3
from contextlib import closing
from functools import partial

import pytest

from streamchisq.cli.approximant import with_rules_joined
from streamchisq.cli.config import with_config
from streamchisq.cli.main import build_parser
from tests.commands import run
from tests.live import GPS, write_frames

FIRST, LAST = "SPAtmplt:mtotal<4", "IMRPhenomD:else"


@pytest.mark.parametrize(
    "words",
    [
        ["--approximant", f"{FIRST} {LAST}"],
        ["--approximant", FIRST, LAST],
        ["--approximant", "TaylorF2", "--approximant", FIRST, "--approximant", LAST],
        ["--config", "rules.toml"],
    ],
)
def test_each_way_to_give_rules(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules.toml").write_text(f"approximant = {[FIRST, LAST]}")
    args = with_config(
        partial(build_parser().parse_args, with_rules_joined(["run", *words, "Strain"]))
    )
    assert (args.approximant, args.strain) == (f"{FIRST} {LAST}", ["Strain"])


def test_a_run_takes_pycbcs_words_and_an_older_store_carries_on(tmp_path, capfd):
    write_frames(tmp_path, "H1", [0, 40], 40)
    (bank := tmp_path / "bank.csv").write_text("mass1,mass2\n30,25\n")
    words = [tmp_path / "H1", "--bank", bank, "--approximant", FIRST, LAST]
    whole = run(tmp_path / "whole", *words)
    run(out := tmp_path / "out", *words, "--end", GPS + 40)
    with closing(sqlite3.connect(out / "search.sqlite")) as store, store:
        store.execute("DELETE FROM bank WHERE name = 'f_final'")
    bank.write_text("mass1,mass2,f_final\n30,25,40\n")
    assert run(out, *words)[-1]["sigmasq"] == pytest.approx(whole[-1]["sigmasq"], rel=0.05)
    assert "ignored the bank's f_final" in capfd.readouterr().err
