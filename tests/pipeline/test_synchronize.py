"""Several detectors' files, with gaps anywhere."""

import numpy as np
import pytest

from streamchisq import Bank, Settings
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_bands, read_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from tests.commands import run

GPS = 1_400_000_000
RATES = {"H1": 4096, "L1": 2048, "V1": 1024}


def span(start, end):
    return Span(*(GPS * NS + round(time * NS) for time in (start, end)))


def search(out, spans, chirps=()):
    blocks = [
        block
        for ifo, own in spans.items()
        for each in own
        for block in simulate(
            [Noise(ifo, design_spectrum(ifo), RATES[ifo])], each, chirps, block_seconds=4
        )
    ]
    job = Job(out, Bank(30, 25), Settings(snr_threshold=3), list(spans), threads=1)
    replay(job, sorted(blocks, key=lambda block: block.span.start_ns), spans)
    return StoreReader(out)


def random_spans(rng):
    """Each detector's stretches start together with the others', or within moments of them."""
    starts = np.cumsum(rng.choice([21, 23, 30, 70, 200, 1e6], 4))
    edges = {ifo: starts + rng.choice([0, 0, 0.5, 1, 1.5, 3], 4) for ifo in RATES}
    return {
        ifo: [
            span(start, start + rng.choice([10, 12.25, 17])) for start in own[rng.random(4) < 0.8]
        ]
        or [span(0, 16)]
        for ifo, own in edges.items()
    }


@pytest.mark.parametrize("seed", range(6))
def test_each_detector_is_searched_as_it_is_alone(tmp_path, seed):
    spans = random_spans(np.random.default_rng(seed))
    with search(tmp_path / "all", spans) as together:
        for ifo, own in spans.items():
            with search(tmp_path / ifo, {ifo: own}) as alone:
                assert len(alone.read()) > 10
                assert together.searched(ifo) == alone.searched(ifo)
                np.testing.assert_array_equal(together.read(Selection(ifos=[ifo])), alone.read())


@pytest.mark.parametrize("joins", [0, 25], ids=["together", "one still warming up"])
def test_a_signal_just_before_a_long_gap_is_measured_in_every_detector(tmp_path, joins):
    spans = {"H1": [span(0, 40), span(900, 916)], "L1": [span(joins, 40), span(900, 916)]}
    source = Injection(end_time_ns=span(39.5, 40).start_ns, mass1=30, mass2=25, distance=1, ra=1.7)
    chirp = Chirp(source).scaled(25, {ifo: design_spectrum(ifo) for ifo in spans})
    with search(tmp_path, spans, [chirp]) as store:
        best = max((each for each, _ in read_candidates(store)), key=lambda each: each.ranking)
        assert abs(best.end_time_ns - source.end_time_ns) < NS // 10
        assert set(read_bands(store, best.end_time_ns)) == {"H1", "L1"}


def test_two_real_events_in_one_run(data, tmp_path):
    events = {"GW150914": 1126259462.42, "GW151226": 1135136350.65}
    run(tmp_path, *(data / "strain" / name for name in events))
    with StoreReader(tmp_path) as store:
        found = [each.end_time_ns / NS for each, _ in read_candidates(store) if each.ranking > 9]
    assert found == pytest.approx(list(events.values()), abs=0.05)
