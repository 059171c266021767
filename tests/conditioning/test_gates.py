"""What is gated: a glitch with all of its tail, and no chirp."""

import numpy as np
import pytest

from streamchisq import Bank, Settings
from streamchisq.conditioning import state
from streamchisq.conditioning.conditioner import Conditioner
from streamchisq.model.clock import NS
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation.glitches import GLITCH_KINDS, Glitch
from streamchisq.simulation.transients import Adder
from streamchisq.sources.files import open_strain
from streamchisq.store.journal import pack_state, unpack_state
from tests.searching import GPS, RATE, LongFilter, design, glitch, noise, search, with_lines

HEAVY = Bank([30, 60, 100, 100], [25, 50, 80, 20])


def rumble(seconds, time, snr, decay, seed=0):
    """Noise from 25 to 120 Hz that starts at a time and dies away."""
    t, f = np.arange(seconds * RATE) / RATE - time, np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    burst = np.random.default_rng(seed).normal(size=len(t)) * (t > 0) * np.exp(-abs(t) / decay)
    white = np.fft.rfft(burst) / (1 + (25 / (f + 1)) ** 16 + (f / 120) ** 8)
    white *= snr / np.sqrt(4 / seconds * np.sum(abs(white) ** 2))
    return RATE * np.fft.irfft(white * np.sqrt(design().bridged(f)))


def merger(seconds, time, snr):
    """An aftershock that χ² cannot tell from a heavy binary."""
    return LongFilter((100, 80), seconds).signal(snr, time)


@pytest.mark.parametrize("time", [8.3, 8.95, 8.966])
@pytest.mark.parametrize(
    "tail",
    [
        lambda time: merger(16, time + 0.35, 8),
        lambda time: merger(16, time + 0.9, 12),
        lambda time: merger(16, time + 1.1, 12) + merger(16, time + 2.0, 12),
        lambda time: rumble(16, time, 300, 0.25),
    ],
    ids=["early", "late", "train", "rumble"],
)
def test_a_huge_glitchs_tail_leaves_no_trigger_and_a_later_signal_its_snr(tail, time):
    exact = LongFilter((30, 25), 16)
    strain = noise(16, 1) + exact.signal(20, time + 3.3)
    result = search(HEAVY, strain + glitch(16, time, 3000) + tail(time), design())
    assert result.triggers["snr"][result.times < time + 2.7].max(initial=0) < 5.5
    assert result.near(time + 3.3)["snr"] == pytest.approx(
        abs(exact.series(strain)).max(), rel=0.02
    )


def test_a_signal_a_second_after_a_lesser_glitch_is_kept():
    exact = LongFilter((30, 25), 16)
    strain = noise(16, 2) + exact.signal(20, 9.5)
    result = search(HEAVY, strain + glitch(16, 8.3, 400), design())
    assert len(result.gates) == 1
    assert result.near(9.5)["snr"] == pytest.approx(abs(exact.series(strain)).max(), rel=0.02)


def test_a_real_glitchs_aftershocks_are_gated(data):
    path = data / "strain/O3b_128s/H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf"
    strain = np.concatenate([block.samples for block in open_strain(path).blocks()])
    result = search(HEAVY, strain[: 64 * 4096], rate=4096)
    assert result.triggers["snr"][abs(result.times - 46.5) < 2].max(initial=0) < 5.5
    assert all(45.4 < start < stop < 48 for start, stop in result.gates)


@pytest.mark.parametrize(
    ("binary", "snr"), [((30, 25), 400), ((36, 29), 1000), ((60, 50), 400), ((10, 8), 1000)]
)
@pytest.mark.parametrize("time", [20.3, 20.975])
def test_a_very_loud_signal_is_not_gated(binary, snr, time):
    exact = LongFilter(binary, 32, with_lines())
    strain = noise(32, 3, with_lines()) + LongFilter(binary, 32, with_lines(), f_low=15.0).signal(
        snr, time
    )
    result = search(Bank(*binary), strain, with_lines())
    assert not result.gates
    expected, _ = exact.at(exact.integrand(strain), time)
    assert result.near(time)["snr"] == pytest.approx(abs(expected), rel=0.01)
    assert not result.near(time)["vetoed"]


@pytest.mark.parametrize("kind", GLITCH_KINDS)
@pytest.mark.parametrize("snr", [2000, 1e5])
def test_no_kind_of_glitch_passes_for_a_chirp(kind, snr):
    add = Adder([Glitch("H1", (GPS + 5) * NS + NS // 3, kind, snr, design())])
    result = search(HEAVY, [add(StrainBlock("H1", GPS * RATE, RATE, noise(10, 4)))], design())
    assert any(start < 5.33 < stop for start, stop in result.gates)


@pytest.mark.parametrize("cut", [5, 9, 10])
def test_a_snapshot_keeps_the_watch_after_a_glitch_and_the_pass_of_a_chirp(cut):
    strain = noise(14, 5) + LongFilter((30, 25), 14).signal(1000, 4.975)
    strain += glitch(14, 8.9, 3000) + merger(14, 10.2, 12)
    whole, resumed = (Conditioner("H1", Settings(), 2, design()) for _ in range(2))
    intakes = []
    for second, samples in enumerate(strain.reshape(14, RATE)):
        intake = whole.resample(StrainBlock("H1", (GPS + second) * RATE, RATE, samples))
        intakes.append(intake._replace(seconds=list(intake.seconds)))

    def gates(conditioner, intakes):
        return [g for each in intakes for w in conditioner.take(each) for g in w.report.gates]

    gates(whole, intakes[:cut])
    state.restore(resumed, unpack_state(pack_state(state.snapshot(whole))))
    expected = gates(whole, intakes[cut:])
    assert any(gate.start_ns < (GPS + 10.2) * NS < gate.end_ns for gate in expected)
    assert gates(resumed, intakes[cut:]) == expected
    for ring in "white", "overwhitened":
        rings = (getattr(each.epoch.whitener, ring).values for each in (whole, resumed))
        np.testing.assert_array_equal(*rings)
