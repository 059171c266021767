"""A conditioner's state as plain values and arrays, from which it carries on exactly.

A snapshot leaves out `History`'s rings, which are large. Taking the intakes that followed it
fills them again, once those cover ``History.seconds``.
"""

from collections import deque
from typing import Any

import numpy as np

from streamchisq.conditioning.conditioner import Conditioner, Epoch, Intake
from streamchisq.conditioning.drift import DriftMeter
from streamchisq.conditioning.prediction import Predictor
from streamchisq.conditioning.resample import Resampler, Second, filter_reach
from streamchisq.conditioning.whitener import Stretch, Whitener
from streamchisq.model.clock import Span
from streamchisq.model.report import Skipped
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum

STATE_VERSION = 1
"""Raise this when older journals can no longer be read. A new entry with a default needs none."""

State = dict[str, Any]


def snapshot(conditioner: Conditioner) -> State:
    """Describe a conditioner between two intakes. The arrays are its own, not copies."""
    tracker, history, ledger = conditioner.tracker, conditioner.history, conditioner.ledger
    return {
        "clock": [conditioner.started, conditioner.next_index, conditioner.idle_from],
        "queue": [_second_state(second) for second in conditioner.queue],
        "tracker": [list(tracker.periodograms), tracker.raw.values, tracker.end],
        "next_segment": tracker.next_start,
        "history": [history.second, history.unit, history.missing],
        "ledger": [ledger.reported, ledger.states.values, _spectrum_state(ledger.spectrum)],
        "notes": [ledger.flags.lost, ledger.flags.bad_quality],
        "epoch": conditioner.epoch and _epoch_state(conditioner.epoch),
    }


def restore(conditioner: Conditioner, state: State) -> None:
    """Put a new conditioner into the state of a `snapshot`."""
    tracker, history, ledger = conditioner.tracker, conditioner.history, conditioner.ledger
    conditioner.started, conditioner.next_index, conditioner.idle_from = state["clock"]
    conditioner.queue = deque(map(_second, state["queue"]))
    periodograms, tracker.raw.values[:], tracker.end = state["tracker"]
    tracker.periodograms.extend(periodograms)
    tracker.next_start = state["next_segment"]
    history.second, history.unit, missing = state["history"]
    history.missing = [(first, stop) for first, stop in missing]
    ledger.reported, ledger.states.values[:], spectrum = state["ledger"]
    ledger.spectrum = spectrum and Spectrum(*spectrum)
    ledger.flags.add(*_flags(*state["notes"]))
    conditioner.epoch = state["epoch"] and _epoch(state["epoch"], conditioner.settings)


def intake_state(intake: Intake, resampler: Resampler) -> State:
    """Describe an intake, and the samples that it left in the resampler."""
    rate = resampler.rate
    held = resampler.samples[rate - filter_reach(rate) : rate + resampler.filled]
    return {
        "span": intake.span,
        "seconds": [_second_state(second) for second in intake.seconds],
        "notes": [intake.lost, intake.bad_quality],
        "resampler": [rate, resampler.index, resampler.filled, held],
    }


def restore_intake(state: State, resampler: Resampler) -> Intake:
    """Undo `intake_state`."""
    rate, resampler.index, resampler.filled, held = state["resampler"]
    resampler.change_rate(rate)
    resampler.samples[rate - filter_reach(rate) : rate + resampler.filled] = held
    seconds = [_second(second) for second in state["seconds"]]
    return Intake(Span(*state["span"]), seconds, *_flags(*state["notes"]))


def _flags(lost: list, bad_quality: list) -> tuple[list[Skipped], list[Span]]:
    return [Skipped(Span(*span), why) for span, why in lost], [Span(*s) for s in bad_quality]


def _second_state(second: Second) -> list:
    arrays = [second.samples, np.packbits(second.present)] if second.has_data else []
    return [second.index, second.f_high, *arrays]


def _second(state: list) -> Second:
    index, f_high, *arrays = state
    if not arrays:
        empty = Second.empty(index)
        return Second(index, empty.samples, empty.present, f_high)
    samples, present = arrays[0], np.unpackbits(arrays[1]).astype(bool)
    return Second(index, samples, present, f_high, not np.isnan(samples).any())


def _spectrum_state(spectrum: Spectrum | None) -> list | None:
    return None if spectrum is None else [spectrum.frequencies, spectrum.psd]


def _epoch_state(epoch: Epoch) -> State:
    whitener, keeper = epoch.whitener, epoch.whitener.keeper
    return {
        "f_high": epoch.f_high,
        "counts": [epoch.next_psd, epoch.last_data, epoch.loud_seconds],
        "spectrum": _spectrum_state(epoch.predictor.spectrum),
        "drift": list(epoch.drift.recent),
        "rings": [whitener.raw.values, whitener.white.values, whitener.overwhitened.values],
        "gated_until": keeper.gated_until,
        "rms": list(keeper.rms),
        "watch": [keeper.glitch_at, keeper.watched_until, keeper.spared_until, keeper.spared_limit],
        # A stretch that an earlier predictor made is dropped before a gate can reach it.
        "stretches": [[s.first, s.white, s.known, s.gain] for s in whitener.stretches],
    }


def _epoch(state: State, settings: Settings) -> Epoch:
    predictor = Predictor(Spectrum(*state["spectrum"]), settings.f_low, state["f_high"])
    whitener, drift = Whitener(settings), DriftMeter()
    drift.recent.extend(state["drift"])
    rings = whitener.raw, whitener.white, whitener.overwhitened
    for ring, values in zip(rings, state["rings"], strict=True):
        ring.values[:] = values
    keeper = whitener.keeper
    keeper.gated_until = state["gated_until"]
    keeper.rms.extend(state["rms"])
    if watch := state.get("watch"):
        keeper.glitch_at, keeper.watched_until, keeper.spared_until, keeper.spared_limit = watch
    whitener.stretches = [
        Stretch(first, white, known, predictor, gain)
        for first, white, known, gain in state["stretches"]
    ]
    return Epoch(state["f_high"], predictor, whitener, drift, *state["counts"])
