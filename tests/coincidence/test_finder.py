"""What makes a candidate, and what the order of reports must not change."""

import copy
import functools
import itertools

import numpy as np
import pytest

from streamchisq.coincidence.grid import MEMORY
from streamchisq.coincidence.inbox import Inbox
from streamchisq.coincidence.ranking.agreement import agreement, whole_timing
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import Report
from tests.coincidence.made_up import (
    GPS,
    feed,
    find,
    gaussian_series,
    in_turn,
    near,
    new_finder,
    noise,
    ns,
    plain,
    reports,
    signal,
    triggers,
)

SERIES = gaussian_series()


def only(**rows):
    return find([reports(ifo, [each], (0, 20)) for ifo, each in rows.items()])


@functools.cache
def three_detectors():
    rng = np.random.default_rng(1)
    spans = {"H1": [(0, 150), (400, 470)], "L1": [(20, 90), (95, 480)], "V1": [(60, 440)]}
    times = [10.5, 50.69, 70.995, 130.3, 420.1, 469.8]
    return [
        reports(ifo, [noise(rng, 480), *(signal(time, 9, ifo) for time in times)], *own)
        for ifo, own in spans.items()
    ]


@functools.cache
def unbroken():
    finder = new_finder(["H1", "L1", "V1"], series=SERIES)
    return feed(finder, in_turn(three_detectors())), finder.state


def test_windows_are_the_light_travel_times_and_two_milliseconds():
    timing = whole_timing(np.ones(1))
    *narrow_bands, windows = agreement(("H1", "L1", "V1", "X9"), *timing[1:]).windows_ns / 1e6
    assert (np.array(narrow_bands) >= windows).all()
    assert windows[0, 1:] == pytest.approx([12.013, 29.288, 44.6], abs=0.002)
    assert windows[2, 1] == pytest.approx(28.448, abs=0.002)


@pytest.mark.parametrize(
    ("other", "count"),
    [
        (triggers([10.012]), 1),
        (triggers([9.988]), 1),
        (triggers([10.0121]), 0),
        (triggers([9.9879]), 0),
        (triggers([10], templates=1), 0),
        (triggers([10], vetoed=1), 0),
    ],
)
def test_a_coincidence_needs_one_template_the_light_travel_time_and_no_veto(other, count):
    assert sum(len(each.ifos) == 2 for each in only(H1=triggers([10]), L1=other)) == count


def test_agreement_of_time_phase_and_amplitude_raises_the_ranking():
    def ranking(delay=0.003, phase=np.pi, snrs=(10, 10)):
        one, other = triggers([10], snr=snrs[0]), triggers([10 + delay], 0, snrs[1], phase)
        return only(H1=one, L1=other)[0].ranking

    assert ranking() > ranking(phase=0) + 0.2
    assert ranking() > ranking(delay=0.0119) + 0.2
    assert ranking() > ranking(snrs=(175**0.5, 5)) + 0.2


def test_a_third_detector_joins_only_if_it_fits():
    pair = {"H1": triggers([10]), "L1": triggers([10.003], phase=np.pi)}
    (triple,) = only(**pair, V1=triggers([10.02]))
    assert triple.ifos == ("H1", "L1", "V1")
    assert triple.network_snr == pytest.approx(300**0.5)
    (double,) = only(**pair, V1=triggers([10.04]))
    assert (double.ifos, double.observing) == (("H1", "L1"), ("H1", "L1", "V1"))
    (late,) = only(H1=triggers([3], snr=5), L1=triggers([10]), V1=triggers([9.98]))
    assert (late.ifos, late.end_time_ns) == (("L1", "V1"), ns(9.98))


@pytest.mark.parametrize("time", [10.0, 10.3, 10.68, 10.699, 10.7, 10.72, 10.998])
def test_one_signal_is_one_candidate_and_waits_only_near_the_edge(time):
    finder = new_finder(["H1", "L1"])
    every = in_turn(reports(i, [signal(time, 20, i, 150, 0.25)], (0, 20)) for i in finder.ifos)
    prompt = feed(finder, every[:22], end=False)
    (candidate,) = prompt + feed(finder, every[22:24], end=False)
    assert (candidate.template_id, candidate.end_time_ns) == (0, ns(time))
    assert len(prompt) == (time < 10.7)
    assert not feed(finder, every[24:])


def test_a_lone_detectors_rate_is_extrapolated_until_noise_has_been_as_loud():
    h1 = [signal(5.5, 12, "H1"), triggers([9], snr=4.8), signal(15.5, 11, "H1")]
    h1.append(triggers([2], snr=30, vetoed=1))
    first, second = find([reports("H1", h1, (0, 20))])
    assert [first.end_time_ns, second.end_time_ns] == [ns(5.5), ns(15.5)]
    assert (first.ifos, first.observing, first.far_is_bound) == (("H1",), ("H1",), False)
    assert (first.far_is_extrapolated, second.far_is_extrapolated) == (True, False)
    assert first.far < 1e-4
    assert second.far == pytest.approx(1 / 14.7, rel=0.1)


def test_a_faint_signal_in_the_other_detector_counts_only_if_it_fits():
    def event(z, delay=0.003):
        series = gaussian_series(("L1", 50.5 + delay, z))
        streams = [reports("H1", [triggers([50.5], snr=8.5)], (0, 60)), reports("L1", [], (0, 60))]
        (found,) = find(streams, series=series)
        assert (found.ifos, found.observing) == (("H1",), ("H1", "L1"))
        return found

    fitting = event(-4.4)
    assert fitting.far < 2e-4
    for other in event(4.4), event(0), event(-4.4, delay=0.04):
        assert other.ranking < fitting.ranking - 0.3
        assert other.far > 3 * fitting.far


def test_the_order_of_the_detectors_turns_changes_nothing():
    streams = three_detectors()
    expected, _ = unbroken()
    assert [",".join(near(expected, time)[0].observing) for time in (10.5, 50.69, 71, 469.8)] == [
        "H1",
        "H1,L1",
        "H1,L1,V1",
        "H1,L1",
    ]
    turns = np.random.default_rng(0).permutation([n for n, s in enumerate(streams) for _ in s])
    queues = [iter(stream) for stream in streams]
    for order in [next(queues[n]) for n in turns], itertools.chain(*streams[::-1]):
        assert plain(feed(new_finder(["V1", "H1", "L1"], series=SERIES), order)) == plain(expected)


@pytest.mark.parametrize("steps", [2, 60])
def test_a_fork_takes_the_same_steps_and_leaves_its_finder_be(steps):
    every, (expected, final) = in_turn(three_detectors()), unbroken()
    finder = new_finder(["H1", "L1", "V1"], series=SERIES)
    early = [r for r in every if r.span.end_ns <= ns(129)]
    found, later = feed(finder, early, end=False), every[len(early) :]
    forked = feed(finder.fork(SERIES), later[: 3 * steps], end=False)
    assert near(forked, 130.3, within=0.1)
    assert plain(forked) == plain(expected[len(found) :][: len(forked)])
    assert plain(found + feed(finder, later)) == plain(expected)
    for name, background in final.backgrounds.items():
        assert (finder.state.backgrounds[name].counts == background.counts).all()


@pytest.mark.parametrize("stop", [11, 51, 71, 72, 151, 421])
def test_carrying_on_from_the_state_changes_nothing(stop):
    every, ifos = in_turn(three_detectors()), ["H1", "L1", "V1"]
    first, (expected, final) = new_finder(ifos, series=SERIES), unbroken()
    first.inbox.advance("L1", ns(20))
    first.inbox.advance("V1", ns(60))
    found = feed(first, [r for r in every if r.span.end_ns <= ns(stop)], end=False)
    state = copy.deepcopy(first.state)
    second = new_finder(ifos, state, SERIES)
    found += feed(second, [r for r in every if r.span.end_ns > state.needs_from_ns])
    assert plain(found) == plain(expected)
    for name, background in final.backgrounds.items():
        assert state.backgrounds[name].cells == background.cells
        assert (state.backgrounds[name].counts == background.counts).all()
    for ifo, model in final.models.items():
        assert (state.models[ifo].clusters.counts == model.clusters.counts).all()


def test_more_strain_after_the_end_loses_nothing_at_the_join():
    rows = {ifo: [signal(8.9, 10, ifo), signal(10.2, 10, ifo)] for ifo in ("H1", "L1")}
    every = in_turn(reports(ifo, each, (0, 20)) for ifo, each in rows.items())
    first = new_finder(rows)
    found = feed(first, every[:20])
    found += feed(new_finder(rows, first.state), every)
    assert [c.end_time_ns for c in found] == [ns(8.9), ns(10.2)]


def test_a_flood_is_cut_to_its_loudest_and_old_triggers_leave():
    rng, finder = np.random.default_rng(2), new_finder(["H1", "L1"])
    rows = {i: [noise(rng, 1, rate=100_000), signal(0.5, 30, i)] for i in finder.ifos}
    every = in_turn(reports(ifo, each, (0, MEMORY + 1)) for ifo, each in rows.items())
    (candidate,) = feed(finder, every[:4], end=False)
    assert (candidate.template_id, candidate.end_time_ns) == (0, ns(0.5))
    assert len(finder._recent.links(0, GPS)[1]) == finder.inbox.most
    feed(finder, every[4:], end=False)
    assert (finder._recent.held.rows == -1).all()


@pytest.mark.parametrize("edges", [(0, 3), (0, 1, 2, 3), (0, 0.4, 1.7, 3)])
def test_each_second_keeps_its_loudest_however_reports_are_cut(edges):
    rng, inbox = np.random.default_rng(3), Inbox(["H1"], 50, 0)
    rows = np.sort(noise(rng, 3, rate=400), order="end_time_ns")
    rows["newsnr"], rows["vetoed"] = rows["newsnr"].round(1), rng.random(len(rows)) < 0.3
    for start, end in itertools.pairwise(edges):
        span = Span(ns(start), ns(end))
        inbox.add(Report("H1", span, rows[slice(*rows["end_time_ns"].searchsorted(span))], (span,)))
    for second in range(GPS, GPS + 3):
        own = rows[(rows["end_time_ns"] // NS == second) & (rows["vetoed"] == 0)]
        loudest = np.sort(np.argsort(-own["newsnr"], kind="stable")[:50])
        assert inbox.pop(second).triggers[0].tolist() == own[loudest].tolist()


def test_a_gap_of_years_is_passed_over():
    later = 10**8
    found = find(
        [
            reports(ifo, [signal(later + 5, 10, ifo)], (0, 5), (later, later + 9))
            for ifo in ("H1", "L1")
        ]
    )
    assert [round(c.end_time_ns / NS) for c in found] == [ns(later + 5) // NS]


@pytest.mark.parametrize(
    ("loud", "later", "duration", "count"),
    [(60, 6, 20, 1), (60, 6, 1, 2), (60, 9, 20, 2), (8, 6, 20, 2)],
)
def test_a_faint_event_whose_template_crosses_a_loud_signal_is_its_echo(
    loud, later, duration, count
):
    rows = {ifo: [signal(20.5, loud, ifo), signal(35.5, later, ifo, 1)] for ifo in ("H1", "L1")}
    for _, second in rows.values():
        second["template_duration"] = duration
    assert len(find([reports(ifo, each, (0, 40)) for ifo, each in rows.items()])) == count


def test_reports_of_time_that_is_long_settled_are_not_kept():
    finder = new_finder(["L1"], copy.deepcopy(unbroken()[1]))
    assert not feed(finder, reports("L1", [signal(5, 20, "L1")], (0, 20)), end=False)
    assert finder.inbox.next_searched() == np.inf
