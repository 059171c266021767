"""Previews come a second early, are close to what follows, and change none of it."""

import functools
import json
import subprocess

import numpy as np
import pytest

from streamchisq.coincidence import subthreshold
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.preview import Preview
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline import previews
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.pipeline.previews import Previewer
from streamchisq.pipeline.rehearsal import Rehearsal
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from tests import live
from tests.live import GPS, IFOS, RATE, at

BANK = Bank([12, 30, 1.5, 12.2], [9, 25, 1.4, 8.9])
SPECTRA = {ifo: design_spectrum(ifo) for ifo in IFOS}
TIMES = 40.06 + 3.1 * np.arange(10)  # one in each tenth of a second
SECONDS = 75


@functools.cache
def strain():
    def chirp(number, time):
        masses = {"mass1": BANK.mass1[number % 3], "mass2": BANK.mass2[number % 3]}
        source = Injection(end_time_ns=at(time), distance=100, ra=1.7, dec=-1.2, **masses)
        return Chirp(source).scaled(18, SPECTRA)

    transients = [chirp(*each) for each in enumerate(TIMES)]
    transients += [Glitch("H1", at(t), "spike", 2000, SPECTRA["H1"]) for t in (35.97, 37.3, 71.2)]
    transients += [Glitch("L1", at(TIMES[1] + 0.6), "spike", 2000, SPECTRA["L1"])]
    noises = [Noise(ifo, SPECTRA[ifo], RATE) for ifo in IFOS]
    blocks = simulate(noises, Span(at(0), at(SECONDS)), transients, block_seconds=SECONDS)
    samples = {block.ifo: block.samples.copy() for block in blocks}
    samples["L1"][round(72.6 * RATE) : round(73.1 * RATE)] = np.nan
    samples["L1"][round((TIMES[3] + 0.5) * RATE) :][: RATE // 2] = np.nan
    return samples


def search(out, blocks_a_second, preview=True):
    """Return what was stored, and what was previewed with the time that the strain had reached."""
    job, size = Job(out, BANK, Settings(), IFOS), RATE // blocks_a_second
    triggers, candidates, reached = [], [], [0]
    with FilterBank.prepare(BANK, job.settings, 1) as bank, job.open_store() as store:
        pipeline = Pipeline(job, bank, store)
        previewer = Previewer(pipeline, [lambda *each: triggers.append((reached[0], *each))])
        pipeline.candidates.alerter.preview = lambda candidate, searches: candidates.append(
            (reached[0], candidate, searches["H1"].measure(*trigger_of(candidate)))
        )
        for first in range(0, SECONDS * RATE, size):
            reached[0] = (first + size) / RATE
            for ifo, samples in strain().items():
                pipeline.push(StrainBlock(ifo, GPS * RATE + first, RATE, samples[first:][:size]))
                if preview:
                    previewer.look()
    with StoreReader(out) as store:
        stored = store.read(), [each.candidate for each in read_candidates(store)]
    return stored, triggers, candidates


def trigger_of(candidate):
    return candidate.template_id, int(candidate.triggers["end_time_ns"][0])


def seconds(time_ns):
    return (time_ns - GPS * NS) / NS


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return search(tmp_path_factory.mktemp("plain"), 1, preview=False)[0]


@pytest.fixture(scope="module", params=[1, 4, 16])
def previewed(request, tmp_path_factory):
    return max(1 / request.param, 0.25), *search(tmp_path_factory.mktemp("run"), request.param)


def test_what_is_stored_is_the_same(plain, previewed):
    triggers, candidates = previewed[1]
    assert triggers.tobytes() == plain[0].tobytes()
    assert [(c.ranking, c.far) for c in candidates] == [(c.ranking, c.far) for c in plain[1]]


def test_a_signals_trigger_comes_with_the_first_block_that_holds_its_look_ahead(plain, previewed):
    interval, _, shown, _ = previewed
    loud = plain[0][plain[0]["newsnr"] > 9]
    assert len(loud) >= 2 * len(TIMES)
    for final in loud:
        ((reached, first),) = [
            (reached, trigger)
            for reached, ifo, triggers in shown
            for trigger in triggers
            if (ifo, trigger["template_id"]) == (final["ifo"], final["template_id"])
            and abs(trigger["end_time_ns"] - final["end_time_ns"]) < 0.002 * NS
        ] or [(None, None)]
        due = np.ceil((seconds(final["end_time_ns"]) + 0.125) / interval) * interval
        if first is None:  # the final report is as early
            assert due == int(seconds(final["end_time_ns"])) + 2
        else:
            assert reached == due
            assert first["snr"] == pytest.approx(final["snr"], rel=0.04)


def test_glitches_and_gaps_show_nothing(previewed):
    times = np.concatenate([seconds(each["end_time_ns"]) for _, _, each in previewed[2]])
    assert abs(times[:, None] - TIMES).min(axis=1).max() < 0.2


def test_each_candidate_comes_once_and_early_with_nearly_its_ranking(plain, previewed):
    interval, _, _, shown = previewed
    finals = [each for each in plain[1] if each.network_snr > 12]
    assert len(finals) == len(shown) == len(TIMES)
    for final, (reached, first, measured) in zip(finals, shown, strict=True):
        assert 0.25 < reached - seconds(final.end_time_ns) < 0.35 + interval
        assert (first.ifos, first.template_id) == (final.ifos, final.template_id)
        assert first.ranking == pytest.approx(final.ranking, rel=0.05)
        assert first.far == pytest.approx(final.far, rel=0.5)
        assert abs(measured.z) == pytest.approx(first.triggers["snr"][0], rel=1e-3)


def test_a_clear_signal_has_the_same_rate_without_the_past_snr_series(tmp_path, monkeypatch):
    asked, snippets, outcomes = [], Preview.snippets, []
    monkeypatch.setattr(Preview, "snippets", lambda *each: asked.append(1) or snippets(*each))
    for recalled in previews._RECALLED_SECONDS, 1000:
        monkeypatch.setattr(previews, "_RECALLED_SECONDS", recalled)
        asked.clear()
        shown = search(tmp_path / str(recalled), 1)[2]
        outcomes.append((len(asked), [(when, c.ranking, c.far) for when, c, _ in shown]))
    (few, quick), (many, thorough) = outcomes
    assert quick == thorough
    assert few < many / 2


def test_a_live_search_has_tried_what_a_signal_needs_before_the_first(tmp_path, monkeypatch):
    job, asked, measured = Job(tmp_path, BANK, Settings(), IFOS), [], []
    monkeypatch.setattr(subthreshold, "average", lambda *arguments: asked.append(arguments))
    with FilterBank.prepare(BANK, job.settings, 1) as bank, job.open_store() as store:
        pipeline = Pipeline(job, bank, store)
        rehearsal = Rehearsal(pipeline)
        monkeypatch.setattr(Preview, "measure", lambda *arguments: measured.append(arguments))
        for count, (ifo, samples) in enumerate(strain().items()):
            pipeline.push(StrainBlock(ifo, GPS * RATE, RATE, samples[: 34 * RATE]))
            before = len(asked)
            rehearsal.run()
            rehearsal.run()
            assert len(measured) == count + 1
    assert len(asked) > before
    with StoreReader(tmp_path) as store:
        assert all(each.candidate.network_snr < 9 for each in read_candidates(store))


def test_a_detector_that_has_ended_is_still_part_of_a_preview(tmp_path):
    job = Job(tmp_path, BANK, Settings(), IFOS)
    with FilterBank.prepare(BANK, job.settings, 1) as bank, job.open_store() as store:
        pipeline = Pipeline(job, bank, store)
        previewer, shown = Previewer(pipeline, []), []
        pipeline.candidates.alerter.preview = lambda candidate, searches: shown.append(
            [searches[ifo].measure(*trigger_of(candidate)) for ifo in candidate.observing]
        )
        pipeline.push(StrainBlock("H1", GPS * RATE, RATE, strain()["H1"][: 44 * RATE]))
        pipeline.finish("H1")
        pipeline.push(StrainBlock("L1", GPS * RATE, RATE, strain()["L1"][: 41 * RATE]))
        previewer.look()
    assert [len(list(filter(None, each))) for each in shown] == [2]


@pytest.mark.parametrize("options", [[], ["--no-preview"]])
def test_a_pipes_lines_say_what_is_final(site, options):
    source = ["-", "--ifo=H1", f"--first-sample={GPS}", f"--sample-rate={RATE}", "--jsonl"]
    daemon = site.run(*source, *options, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    samples, lines = live.strain("H1", 0, 48), []
    end = round(45.75 * RATE)  # a chirp ends at 45.4
    daemon.child.stdin.write(samples[:end].tobytes())
    daemon.child.stdin.flush()
    while not options and (not lines or lines[-1].get("final", True)):
        lines.append(json.loads(daemon.child.stdout.readline()))
    assert options or lines[-1]["end_time"] == pytest.approx(GPS + 45.4, abs=0.1)
    daemon.child.stdin.write(samples[end:].tobytes())
    daemon.child.stdin.close()
    lines += map(json.loads, daemon.child.stdout)
    daemon.wait()
    finals = [line["snr"] for line in lines if "final" not in line]
    assert finals == pytest.approx(live.triggers(site.out)["snr"].tolist())
    assert (len(finals) == len(lines)) == bool(options)
