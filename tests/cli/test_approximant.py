from functools import partial

import pytest

from streamchisq.cli.approximant import with_rules_joined
from streamchisq.cli.config import with_config
from streamchisq.cli.main import build_parser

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
