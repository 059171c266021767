"""What the page is given to show."""

import json
from contextlib import closing

import numpy as np
import psutil
import pytest

from streamchisq.model.candidate import Bands, Candidate
from streamchisq.model.report import Report, Skipped
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.page import painter
from streamchisq.page.bns_range import neutron_star_range
from streamchisq.page.view import Viewer
from streamchisq.reports.plots.candidate import candidate_figure
from streamchisq.reports.plots.summary import summary_figure
from streamchisq.store.candidates import Stored, add_candidate, latest_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter
from tests.commands import refused
from tests.store.samples import BANK, report, span

FLAT = Spectrum(np.arange(1025), np.full(1025, 4e-46))


@pytest.fixture
def out(tmp_path):
    """L1 stopped long ago, and H1 is down."""
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(report("L1", 0))
        writer.add(report("H1", 0, spectrum=FLAT, gates=(span(0.25, 0.5),)))
        writer.add(Report("H1", span(1, 9000), searched=(span(1, 9000),)))
        writer.add(report("H1", 9000, 7))
        down = span(9001, 9010)
        writer.add(Report("H1", down, skipped=(Skipped(down, "bad state"),)))
        for second in range(12):
            event = {"ifos": ("H1",), "observing": ("H1",), "ranking": 30 - second}
            candidate = Candidate(triggers=report("H1", second, 1).triggers, **event)
            add_candidate(writer, Stored(candidate, None), {})
    return tmp_path


def test_the_range_agrees_with_pycbc():
    from pycbc.filter import sigma
    from pycbc.psd import aLIGOZeroDetHighPower
    from pycbc.waveform import get_fd_waveform

    psd = aLIGOZeroDetHighPower(8193, 1 / 8, 10)
    stars = {"mass1": 1.4, "mass2": 1.4, "distance": 1, "approximant": "TaylorF2"}
    wave, _ = get_fd_waveform(delta_f=1 / 8, f_lower=20, **stars)
    wave.resize(len(psd))
    expected = sigma(wave, psd, 25) / 8 / 2.2648
    spectrum = Spectrum(psd.sample_frequencies.numpy(), psd.numpy())
    assert neutron_star_range(spectrum, 25) == pytest.approx(expected, rel=1e-3)


def test_a_narrowed_reader_leaves_out_the_past(out):
    recent = span(8000, 9010)
    with StoreReader(out) as store:
        store.narrow(recent.start_ns)
        assert store.extents == {"H1": recent, "L1": span(1, 1)}
        assert store.searched("H1") == [span(8000, 9001)]
        assert store.gates("H1") == store.searched("L1") == store.spectrum_times("H1") == []
        assert summary_figure(store).axes[0].get_xlabel().endswith("GPS 1270008000")
        assert store.count("H1") == len(store.read()) == 7
        assert [each.ranking for each in latest_candidates(store, 2)] == [19, 20]


def test_the_view_has_states_ranges_and_two_lists_of_candidates(out):
    view = Viewer(out).view()
    h1, l1 = view["detectors"].values()
    assert (h1["state"], h1["reason"]) == ("not searched", "bad state")
    assert h1["range"] == pytest.approx(neutron_star_range(FLAT, 25), rel=1e-3)
    assert (l1["state"], l1["range"]) == ("searched", None)
    assert [float(each["ranking"]) for each in view["best"]] == list(range(30, 22, -1))
    assert [float(each["ranking"]) for each in view["latest"]] == list(range(19, 27))


def test_band_snrs_are_drawn_in_phase_with_their_sum():
    snrs = 1j * np.array([3 + 1j, 7 - 1j])
    figure = candidate_figure({"H1": Bands(snrs, np.array([0.5, 0.5]), np.array([0, 60, 300]))}, 25)
    (axes,) = figure.axes
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines[:2]], [[3, 7], [1, -1]])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["25", "60", "300"]
    assert axes.get_title("left") == "H1: SNR 10.0, χ² 20.0 for 2 degrees of freedom"


def test_answers_are_kept_and_a_painter_that_died_is_replaced(tmp_path, monkeypatch):
    def workers():
        children = psutil.Process().children()
        return [each for each in children if each.pid not in others]

    others = {each.pid for each in psutil.Process().children()}
    monkeypatch.setattr(painter, "_FRESH_SECONDS", 1e6)
    with closing(painter.Painter(tmp_path)) as drawing:
        answer = drawing.get(painter.VIEW)
        assert json.loads(answer.body)["detectors"] == {}
        workers()[0].kill()
        assert drawing.get(painter.VIEW) is answer
        assert b"not the output of a run" in drawing.get("5").body
    assert workers() == []


def test_serve_refuses_what_is_no_run_and_no_port(tmp_path, capfd):
    (tmp_path / "notes.txt").touch()
    assert "does not exist" in refused(capfd, "serve", tmp_path / "none", "--http=0")
    assert "not the output of a run" in refused(capfd, "serve", tmp_path, "--http=0")
    assert "must be PORT" in refused(capfd, "serve", tmp_path, "--http=x")
