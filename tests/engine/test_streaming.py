"""What the engine promises about streams."""

import functools
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamchisq import Bank
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.clock import NS
from streamchisq.model.strain import StrainBlock
from tests.searching import GPS, LongFilter, Result, design, filter_bank, glitch, noise, search

RATE, SECONDS = 4096, 72
START = GPS * RATE + 1234
BANK = Bank(np.linspace(4, 40, 300), np.linspace(3, 20, 300))


@functools.cache
def strain():
    samples = noise(SECONDS, 0, rate=RATE) + glitch(SECONDS, 41, 1000, RATE)
    samples += LongFilter((10, 6), SECONDS, rate=RATE).signal(20, 50)
    samples[55 * RATE : 56 * RATE] = np.nan
    samples[60 * RATE - 1240 : 60 * RATE - 1228] = 0  # across a whole GPS second
    return samples


def cut(edges):
    edges = sorted({0, len(strain()), *edges})
    return [StrainBlock("H1", START + a, RATE, strain()[a:b]) for a, b in pairwise(edges)]


@functools.cache
def unbroken():
    return search(BANK, cut([]))


def assert_same(result, expected):
    assert result.triggers.tobytes() == expected.triggers.tobytes()
    assert (result.searched, result.gates) == (expected.searched, expected.gates)


@settings(max_examples=15)
@given(st.lists(st.integers(0, SECONDS * RATE), max_size=40), st.integers(1, 5))
def test_triggers_do_not_depend_on_blocks_or_threads(edges, threads):
    assert len(unbroken().triggers) > 300
    assert_same(search(BANK, cut(edges), threads=threads), unbroken())


@pytest.mark.parametrize("threads", [1, 2, 20])
def test_a_search_that_lags_gives_the_same_and_looks_back_on_the_same(threads):
    masses = np.linspace(4, 40, 2400 if threads > 2 else 300)
    with filter_bank(Bank(masses, masses / 2)) as one:
        filters, bands = one.filters, np.full(len(masses), 16)
    times = np.full((2, 1), round((GPS + 30.5) * NS))
    with FilterBank(filters, bands, one.settings, threads) as bank:
        searches = [DetectorSearch(bank, "H1", lagging=lagging) for lagging in (False, True)]
        blocks = cut([50 * RATE])
        early = [list(each.push(blocks[0])) for each in searches]
        assert len(early[0]) - 32 < len(early[1]) < len(early[0])
        assert searches[1].reached_ns == early[1][-1].span.end_ns
        prompt, late = (
            Result([*reports, *each.push(blocks[1]), *each.finish()])
            for reports, each in zip(early, searches, strict=True)
        )
        series = [each.snippets(GPS + 30, np.array([0, 200]), times, 9).z for each in searches]
    assert_same(late, prompt)
    assert series[0].all()
    assert (series[0] == series[1]).all()


def test_leaving_a_gap_out_is_the_same_as_filling_it_with_nan():
    before, _, after = cut([55 * RATE, 56 * RATE])
    assert_same(search(BANK, [before, after]), unbroken())


def test_reports_follow_one_another_and_account_for_all_the_time():
    spans = [report.span for report in unbroken().reports]
    assert all(a.end_ns == b.start_ns for a, b in pairwise(spans))
    covered = sum(b - a for a, b in unbroken().searched + unbroken().skipped)
    assert covered == pytest.approx(SECONDS)


@pytest.mark.parametrize("second", [10, 41.5, 50, 57])
def test_a_resumed_search_gives_the_rest_of_an_unbroken_one(second):
    with filter_bank(BANK) as bank:
        resumed = DetectorSearch(bank, "H1", resume_ns=GPS * NS + round(second * NS))
        result = Result([*resumed.push(*cut([])), *resumed.finish()])
    assert result.triggers.tobytes() == unbroken().triggers[unbroken().times >= second].tobytes()


def test_a_second_is_settled_one_second_after_it_ends():
    with filter_bank(BANK) as bank:
        detector = DetectorSearch(bank, "H1", design())
        for second, samples in enumerate(noise(8, 1, rate=RATE).reshape(8, RATE)):
            reports = list(detector.push(StrainBlock("H1", (GPS + second) * RATE, RATE, samples)))
            assert [r.span.end_ns for r in reports] == [(GPS + second) * NS] * (second > 0)


def test_a_recent_trigger_can_be_measured_again():
    with filter_bank(BANK) as bank:
        detector = DetectorSearch(bank, "H1")
        triggers = Result(list(detector.push(*cut([])))).triggers
        trigger = triggers[triggers["newsnr"].argmax()]
        again = detector.measure(trigger["template_id"], trigger["end_time_ns"])
    assert abs(again.z) == pytest.approx(trigger["snr"], rel=0.005)
    assert again.series[len(again.series) // 2] == pytest.approx(again.z, rel=1e-4)
    assert again.band_snrs.sum() == pytest.approx(again.z)
    assert again.sigmasq == pytest.approx(trigger["sigmasq"], rel=1e-5)
