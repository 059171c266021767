"""``run --background``, and the sensitivity of a run with injections."""

import csv

import numpy as np
import pytest

from streamchisq.reports.sensitivity import Sensitivity, shell_volumes
from tests.commands import command, refused, run

GPS = 1_400_000_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Noise, its search, and injections of which the nearer half are loud."""
    folder = tmp_path_factory.mktemp("sensitivity")
    assert command("simulate", "-o", folder / "sim", "--duration", 160) == 0
    (folder / "bank.csv").write_text("mass1,mass2\n30,25\n12,9\n")
    distances = [500, 600, 700, 800, 30_000, 40_000, 50_000, 60_000]
    rows = [f"{GPS + 20.3 + 16 * n},30,25,{far},1.7,-1.2" for n, far in enumerate(distances)]
    rows.append(f"{GPS + 900},30,25,500,0,0")
    (folder / "signals.csv").write_text("\n".join(["tc,mass1,mass2,distance,ra,dec", *rows]))
    run(folder / "noise", *search(folder))
    return folder


def search(folder):
    return folder / "sim" / "strain", "--bank", folder / "bank.csv"


def candidates(capfd, out):
    capfd.readouterr()
    assert command("candidates", out, "--format", "csv") == 0
    return list(csv.DictReader(capfd.readouterr().out.splitlines()))


def test_injections_are_ranked_against_the_noise_run_and_give_a_distance(folder, tmp_path, capfd):
    options = [
        *search(folder),
        "--inject",
        folder / "signals.csv",
        "--background",
        folder / "noise",
    ]
    run(tmp_path, *options, "--end", GPS + 60)
    run(tmp_path, *options)
    loud = [row for row in candidates(capfd, tmp_path) if float(row["network_snr"]) > 10]
    assert len(loud) == 4
    # 2,000 slides, each shorter than the noise by its delay.
    assert [float(row["far_at_finding"]) for row in loud] == pytest.approx([1 / 220_000] * 4, 0.02)
    assert all(float(row["p_bbh"]) > 0.99 for row in loud)
    assert command("sensitivity", tmp_path) == 0
    heading, hour, _, _, month, _ = capfd.readouterr().out.splitlines()
    assert "found of 8" in heading
    assert hour.split()[3] == "4"
    assert 800 < float(hour.split()[4].replace(",", "")) < 30_000
    assert "background is too short" in month
    assert (tmp_path / "sensitivity.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_without_injections_needs_their_file(folder, tmp_path, capfd):
    assert "holds no injections" in refused(capfd, "sensitivity", folder / "noise")
    options = "--inject", folder / "signals.csv", "-o", tmp_path / "a.svg"
    assert command("sensitivity", folder / "noise", *options) == 0
    assert capfd.readouterr().out.splitlines()[2].split()[3] == "0"


def test_a_background_that_does_not_fit_is_refused(folder, tmp_path, capfd):
    strain, *bank = search(folder)
    words = *bank, "-o", tmp_path / "out", "--background", folder / "noise"
    assert "f_low = 25.0, not 30.0" in refused(capfd, "run", strain, *words, "--f-low", 30)
    assert command("simulate", "-o", tmp_path / "sim", "--ifo", "V1", "--duration", 16) == 0
    assert "just V1 observed" in refused(capfd, "run", tmp_path / "sim" / "strain", *words)
    assert not (tmp_path / "out").exists()


def test_a_run_cannot_change_its_background(folder, tmp_path, capfd):
    words = "run", *search(folder), "-o", tmp_path, "--background"
    run(tmp_path, *search(folder), "--end", GPS + 40)
    assert "made with its own background" in refused(capfd, *words, folder / "noise")
    assert "must be another run's" in refused(capfd, *words, tmp_path)
    assert "does not exist" in refused(capfd, *words, tmp_path / "none")


@pytest.mark.parametrize("power", [1, 2, 3, 0])
@pytest.mark.parametrize("by_mass", [False, True])
def test_the_volume_does_not_depend_on_how_distances_were_drawn(power, by_mass):
    rng = np.random.default_rng(0)
    masses, drawn = rng.uniform(8, 12, 4000), rng.random(4000)
    distances = 100 * (drawn ** (1 / power) if power else 30 ** (drawn - 1))
    reach = 6 * masses ** (5 / 6)
    distances *= (masses / 10) ** (5 / 6) if by_mass else 1
    fars = np.where(distances < reach, 0, np.inf)
    found = Sensitivity(masses, distances, fars, *shell_volumes(distances, masses), 0)
    distance, error = found.distance(1e-6)
    assert distance == pytest.approx(np.cbrt((reach**3).mean()), abs=3 * error)
    assert error < 0.03 * distance
