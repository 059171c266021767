"""A whole bank made ready for the engine, on several processes."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib
import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BIN_EDGES
from streamchisq.model.settings import Settings
from streamchisq.runtime.lanes import LANES, aligned_zeros
from streamchisq.templates.layout import GROUP_ROWS, NODES, Filters
from streamchisq.templates.reference import Reference, build_reference
from streamchisq.templates.rows import build_rows
from streamchisq.templates.tracks import Track, measure_tracks, node_frequencies, share_references
from streamchisq.templates.waveforms import Template, waveform

_WORTH_PROCESSES = 3000  # fewer templates are done before more processes have started
_TRACK_SHARE = 0.15  # of the work


def prepare(bank: Bank, settings: Settings, jobs: int, progress: Callable[[float], Any]) -> Filters:
    """Prepare every template. ``progress`` is told of each share of the work as it is done."""
    jobs = jobs if len(bank) >= _WORTH_PROCESSES else 1
    nodes = node_frequencies(settings.f_low)

    def waveforms(ids: Iterable[int]) -> list[Template]:
        return [waveform(bank, settings, int(i)) for i in ids]

    parts = []
    chunks = _chunks(np.arange(len(bank)))
    for part in _map(measure_tracks, ((waveforms(ids), nodes) for ids in chunks), jobs):
        parts.append(part)
        progress(_TRACK_SHARE * len(part) / len(bank))
    delays = np.concatenate(parts)
    sets = share_references(delays, nodes)
    if not sets:
        raise InputError(f"no template of the bank has power above {settings.f_low:g} Hz")
    groups = [(number, ids) for number, (_, rows) in enumerate(sets) for ids in _chunks(rows)]
    f_starts = [w.f_start for w in waveforms(rows[bank.f_lower[rows].argmin()] for _, rows in sets)]
    tasks = ((waveforms(ids), delays[ids], nodes, sets[n][0], f_starts[n]) for n, ids in groups)
    starts = np.cumsum([0] + [-(-len(ids) // LANES) * LANES for _, ids in groups])
    references: dict[int, Reference] = {}
    arrays: dict[str, Array] = {}
    for group, (reference, rows) in enumerate(_map(_build_group, tasks, jobs)):
        references[groups[group][0]] = reference
        _place(arrays, rows, starts, group)
        progress((1 - _TRACK_SHARE) * len(groups[group][1]) / len(bank))
    return Filters(
        group_start=starts,
        group_reference=np.array([number for number, _ in groups]),
        node_of_bin=np.interp(BIN_EDGES, nodes, np.linspace(0, NODES - 1.001, NODES)).astype("f4"),
        **_joined(list(references.values())),
        **arrays,
    )


def _chunks(ids: Array) -> list[Array]:
    return [ids[start : start + GROUP_ROWS] for start in range(0, len(ids), GROUP_ROWS)]


def _map(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], jobs: int
) -> Iterator[Any]:
    """Use processes, since LALSimulation holds the interpreter's lock."""
    with joblib.parallel_config("loky", idle_worker_timeout=5):
        run = joblib.Parallel(jobs, return_as="generator", max_nbytes=None)
    return run(joblib.delayed(function)(*task) for task in tasks)


def _build_group(
    waveforms: list[Template], delays: Array, nodes: Floats, track: Track, f_start: float
) -> tuple[Reference, dict[str, Array]]:
    reference = build_reference(track, f_start)
    return reference, build_rows(waveforms, delays, nodes, track, reference.response)


def _place(arrays: dict[str, Array], rows: dict[str, Array], starts: Array, group: int) -> None:
    """Copy a group's rows into the bank's arrays, whose first axis counts rows or 16s of them."""
    for name, values in rows.items():
        rows_each = (starts[group + 1] - starts[group]) // len(values)
        if name not in arrays:
            arrays[name] = aligned_zeros((starts[-1] // rows_each, *values.shape[1:]), values.dtype)
        arrays[name][starts[group] // rows_each :][: len(values)] = values


def _joined(references: list[Reference]) -> dict[str, Array]:
    counts = np.array([np.r_[0, reference.tile_counts] for reference in references])
    return {
        "tile_start": counts.cumsum().reshape(counts.shape),
        "tile_piece": np.concatenate([reference.tile_piece for reference in references]),
        "tiles": np.concatenate([reference.tiles for reference in references]),
        "reference_delay": np.array([reference.delay for reference in references], np.float32),
    }
