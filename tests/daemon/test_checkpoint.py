"""The journal: exact at any point, complete, and of bounded size."""

from collections import deque

import numpy as np
import pytest

from streamchisq.daemon.checkpoint import Checkpoint
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span
from streamchisq.model.report import Skipped
from streamchisq.model.settings import Settings
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from tests import live
from tests.live import GPS, RATE, at

BANK, SETTINGS = Bank([30, 1.5], [25, 1.4]), Settings(snr_threshold=3.5)
NOT_SAVED = {"skipping", "stretches", "frames", "weights", "resampler", "misfit"}
NOT_SAVED |= {"_table", "_plain", "_quiet_at"}  # they only save time
NOT_SAVED |= {"units", "band_log"}  # like the misfit check, they only log


def blocks():
    """Pieces that end off the second, with a short gap, a long one and bad quality."""
    samples, size = live.strain("H1", 0, 660), 3 * RATE + 777
    for first in range(100, len(samples), size):
        block = StrainBlock("H1", GPS * RATE + first, RATE, samples[first : first + size])
        start, end = block.span
        if at(50) < start < at(55) or at(470) < start < at(610):
            yield StrainBlock("H1", block.end, RATE, np.empty(0), (Skipped(block.span, "why"),))
        else:
            bad = (Span(start, end),) if first % 5 == 0 else ()
            yield StrainBlock("H1", block.start, RATE, block.samples, (), bad)


def assert_alike(one, other, where="conditioner"):
    if isinstance(one, list | tuple | deque):
        assert len(one) == len(other), where
        for a, b in zip(one, other, strict=True):
            assert_alike(a, b, where)
    elif hasattr(one, "__dict__"):
        for name in set(vars(one)) - NOT_SAVED:
            assert_alike(getattr(one, name), getattr(other, name), f"{where}.{name}")
    else:
        np.testing.assert_array_equal(one, other, where)


@pytest.fixture(scope="module")
def bank():
    with FilterBank.prepare(BANK, SETTINGS, 1) as bank:
        yield bank


def test_a_search_restored_again_and_again_is_the_unbroken_one(tmp_path, bank):
    jobs = [Job(tmp_path / name, BANK, SETTINGS, ["H1"]) for name in ("whole", "broken")]
    with jobs[0].open_store() as whole, jobs[1].open_store() as broken:
        unbroken, sizes = Pipeline(jobs[0], bank, whole), []
        checkpoint = Checkpoint(Pipeline(jobs[1], bank, broken), "H1")
        for number, block in enumerate(blocks()):
            unbroken.push(block)
            checkpoint.push(block)
            if number in (0, 3, 16, 70, 128, 135, 150, 189, 195):
                checkpoint = Checkpoint(Pipeline(jobs[1], bank, broken), "H1")
                assert checkpoint.restore() == block.span.end_ns
                assert_alike(unbroken.searches["H1"].conditioner, checkpoint.conditioner)
            sql = "SELECT total(length(data)) FROM journal"
            assert broken.connection.execute(sql).fetchone() == (checkpoint.journal.size,)
            sizes += broken.connection.execute("SELECT count(*) FROM journal").fetchone()
    live.assert_same_triggers(jobs[1].out, jobs[0].out)
    assert live.skipped(jobs[1].out, "H1") == live.skipped(jobs[0].out, "H1")
    assert {why for *_, why in live.skipped(jobs[1].out, "H1")} == {"why"}
    assert max(sizes) <= 2 * (checkpoint.conditioner.history.seconds + 8) / 3 + 4 < len(sizes)


def test_a_detector_that_is_off_for_days_holds_no_more_than_at_first(tmp_path, bank):
    job, held = Job(tmp_path, BANK, SETTINGS, ["H1"]), []
    with job.open_store() as store:
        checkpoint = Checkpoint(Pipeline(job, bank, store), "H1")
        checkpoint.push(StrainBlock("H1", GPS * RATE, RATE, live.strain("H1", 0, 40)))
        for start in range(40, 3 * 86400, 500):
            lost = (Skipped(Span(at(start), at(start + 500)), "off"),)
            checkpoint.push(StrainBlock("H1", (GPS + start + 500) * RATE, RATE, np.empty(0), lost))
            conditioner, execute = checkpoint.conditioner, store.connection.execute
            rows = [
                execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in ("journal", "spans")
            ]
            lists = conditioner.queue, conditioner.ledger.flags.lost, conditioner.history.missing
            held.append([*rows, *map(len, lists), len(conditioner.tracker.periodograms)])
    assert held[-1] == held[2]
