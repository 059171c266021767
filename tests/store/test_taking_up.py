"""Stores that meet new columns of a bank, and channels that were mistyped."""

import lzma
from dataclasses import replace
from pathlib import Path

import pytest

from streamchisq import Bank, InputError, Settings
from streamchisq.model.injection import Injection
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.store.reader import StoreReader
from streamchisq.store.taking_up import bank_to_carry_on
from streamchisq.store.writer import StoreWriter
from tests import live
from tests.commands import command, refused
from tests.live import GPS, IFOS, write_frames
from tests.store.samples import report


def test_new_columns_are_stored_and_compared(tmp_path):
    extras = {"f_final": [50, 0], "options": {"phase_order": [4, -1], "mode_array": "22"}}
    bank = Bank([9, 8], 2, **extras)
    StoreWriter(tmp_path, bank, Settings()).close()
    assert bank_to_carry_on(tmp_path, bank) is bank
    with StoreReader(tmp_path) as store:
        assert store.bank.options["mode_array"].tolist() == ["22", "22"]
        StoreWriter(tmp_path, store.bank, Settings()).close()
    for change, message in [
        ({"f_final": 0}, "f_final = 50.0, not 0.0"),
        ({"options": {"mode_array": "22"}}, "phase_order = 4, not -1"),
        ({"options": extras["options"] | {"lambda1": 5}}, "lambda1 = 0.0, not 5.0"),
    ]:
        with pytest.raises(InputError, match=message):
            StoreWriter(tmp_path, Bank([9, 8], 2, **extras | change), Settings())


def test_a_released_store_carries_on_without_the_columns_that_it_ignored(tmp_path, caplog):
    packed = Path(__file__).parents[1] / "released" / "format_1.sqlite.xz"
    (tmp_path / "search.sqlite").write_bytes(lzma.decompress(packed.read_bytes()))
    bank = Bank([30, 12], [25, 10], [0, 0.25], [0, -0.5], f_final=80, options={"lambda2": 9})
    kept = bank_to_carry_on(tmp_path, bank)
    assert (kept.spin2z.tolist(), kept.f_final.any(), kept.options) == ([0, -0.5], False, {})
    assert "ignored the bank's f_final, lambda2" in caplog.text


def test_plain_injections_keep_their_released_fingerprint(tmp_path):
    injection = Injection(end_time_ns=live.at(0), mass1=9.0, mass2=8.0, distance=7.0)
    job = Job(tmp_path, Bank(9, 8), Settings(), IFOS, chirps=[Chirp(injection)])
    released = [live.at(0), 9.0, 8.0, 7.0, *[0.0] * 13, "IMRPhenomD", 20.0, 20.0, ""]
    with StoreWriter(tmp_path, job.bank, job.settings, inputs={"injections": [released]}) as store:
        store.add(report("H1", 0))
    job.open_store().close()
    with pytest.raises(InputError, match="another list of injections"):
        replace(job, chirps=[Chirp(replace(injection, f_final=90))]).open_store()


@pytest.mark.parametrize("right", ["L1:STRAIN", "L1:STATE", "L1:DQ"])
def test_a_mistyped_channel_is_corrected_in_the_same_folder(site, capfd, right):
    def words(end, mistyped=""):
        names = [("", "STRAIN"), ("state-", "STATE"), ("dq-", "DQ")]
        options = [f"--{kind}channel={ifo}:{name}" for ifo in IFOS for kind, name in names]
        options = [each + "X" * each.endswith(f"={mistyped}") for each in options]
        common = ["run", "--watch", site.frames, "-o", site.out, *site.search, "--dq-mask=6=0"]
        return [*common, *options, "--end", GPS + end]

    for ifo in IFOS:
        write_frames(site.frames, ifo, [0, 40], 40)
    assert command(*words(40, right)) == 0
    before = live.triggers(site.out)
    assert command(*words(80)) == 0
    after = live.triggers(site.out)
    assert after[: len(before)].tobytes() == before.tobytes()
    chirp = after[(abs(after["end_time_ns"] - live.at(70.4)) < 3e7) & (after["snr"] > 7)]
    assert (set(chirp["ifo"]), chirp["bad_quality"].any()) == (set(IFOS), False)
    assert "another list of L1 channels" in refused(capfd, *words(80, right))
