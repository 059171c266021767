import numpy as np
import pytest
from scipy.stats import ncx2

from streamchisq.cli.main import main
from streamchisq.model.report import Report, Skipped
from streamchisq.model.rows import with_ifo
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.reports.plots.chisq import chisq_points, plot_chisq
from streamchisq.reports.plots.summary import summary_figure
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter
from tests.store.samples import BANK, fill, report, span


def test_the_summary_shows_the_threshold_gaps_gates_and_noise(tmp_path):
    spectrum = Spectrum(np.arange(1025), np.full(1025, 4e-46))
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(report("H1", 0, 50, spectrum=spectrum, gates=(span(0.25, 0.5),)))
        writer.add(report("H1", 4))
    with StoreReader(tmp_path) as store:
        timeline, chisq, noise = summary_figure(store).axes
        plot_chisq(store, tmp_path / "chisq.png")
    bars = {each.get_label(): each.get_paths()[0].get_extents() for each in timeline.collections}
    assert bars["not searched"].intervalx.tolist() == [1, 4]
    assert bars["gated"].intervalx.tolist() == [0.25, 0.5]
    snr, reduced = next(x for x in chisq.lines if "16 bands" in x.get_label()).get_data()
    assert reduced * 30 == pytest.approx(ncx2.isf(2.5e-4, 30, (0.97**-2 - 1) * snr**2))
    np.testing.assert_allclose(noise.lines[0].get_ydata(), 2e-23)
    assert (tmp_path / "chisq.png").read_bytes().startswith(b"\x89PNG")


def test_thinning_keeps_outliers_and_drops_repeats(tmp_path):
    fill(tmp_path, 2)
    rows = with_ifo("H1", report("H1", 0, 50_000).triggers)
    rows["snr"][777] = 300
    with StoreReader(tmp_path) as store:
        points = chisq_points(store)
    points.add(rows)
    count = len(points.rows)
    points.add(rows)
    assert len(points.rows) == count < 10_000
    assert points.rows["snr"].max() == 300


def test_a_run_with_no_trigger_is_drawn_and_an_empty_one_is_explained(tmp_path, capsys):
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        assert main(["plot", str(tmp_path)]) == 2
        assert "nothing to draw" in capsys.readouterr().err
        writer.add(Report(r"$\x$", span(0, 9e5), skipped=(Skipped(span(0, 9e5), "no data"),)))
    assert main(["plot", str(tmp_path)]) == 0
    assert (tmp_path / "summary.png").read_bytes().startswith(b"\x89PNG")
