"""A whole bank made ready for the engine, on several processes."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib
import numpy as np

from streamchisq.formats.messages import counted
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BIN_EDGES
from streamchisq.model.settings import Settings
from streamchisq.runtime.lanes import LANES, aligned_zeros
from streamchisq.templates.layout import GROUP_ROWS, NODES, Filters
from streamchisq.templates.model_rules import parse_rules, rules_of
from streamchisq.templates.reference import Reference, build_reference
from streamchisq.templates.rows import build_rows
from streamchisq.templates.skipping import UNMADE, Skip, skip_warnings
from streamchisq.templates.tracks import (
    Track,
    is_short_above_crossover,
    measure_tracks,
    node_frequencies,
    share_references,
)
from streamchisq.templates.waveforms import Template, Waveform, is_usable, waveform

log = logging.getLogger(__name__)

_WORTH_PROCESSES = 3000  # fewer templates are done before more processes have started
_TRACK_SHARE = 0.15  # of the work


def prepare(
    bank: Bank,
    settings: Settings,
    jobs: int,
    progress: Callable[[float], Any],
    warn: Callable[[str], Any] = log.warning,
) -> Filters:
    """Prepare every template that can be filtered.

    ``progress`` is told of each share of the work as it is done, and ``warn`` of the templates
    and the options that are left out.
    """
    _check_names(bank, settings)
    jobs = jobs if len(bank) >= _WORTH_PROCESSES else 1
    nodes = node_frequencies(settings.f_low)

    unused: Counter[tuple[str, str]] = Counter()

    def waveforms(ids: Iterable[int]) -> list[Template]:
        return [waveform(bank, settings, int(i)) for i in ids]

    def noted(templates: list[Template]) -> list[Template]:
        made = [each for each in templates if isinstance(each, Waveform)]
        unused.update((name, each.approximant) for each in made for name in each.unused)
        return templates

    parts, skips = [], []
    chunks = ((noted(waveforms(ids)), nodes) for ids in _chunks(np.arange(len(bank))))
    for part, skipped in _map(measure_tracks, chunks, jobs):
        parts.append(part)
        skips += skipped
        progress(_TRACK_SHARE * len(part) / len(bank))
    _check_skips(bank, settings, skips)
    delays = np.concatenate(parts)
    sets = share_references(delays, nodes)
    masses = bank.mass1 + bank.mass2  # so that neighbours take the same band in the screen
    ordered = [rows[np.argsort(masses[rows], kind="stable")] for _, rows in sets]
    groups = [(number, ids) for number, rows in enumerate(ordered) for ids in _chunks(rows)]
    f_starts = [w.f_start for w in waveforms(rows[bank.f_lower[rows].argmin()] for _, rows in sets)]
    tops = [is_short_above_crossover(track, delays[rows], nodes) for track, rows in sets]
    tasks = (
        (waveforms(ids), delays[ids], nodes, sets[n][0], f_starts[n], tops[n]) for n, ids in groups
    )
    starts = np.cumsum([0] + [-(-len(ids) // LANES) * LANES for _, ids in groups])
    references: dict[int, Reference] = {}
    arrays: dict[str, Array] = {}
    for group, (reference, rows, skipped) in enumerate(_map(_build_group, tasks, jobs)):
        number, ids = groups[group]
        if len(skipped) < len(ids):
            references[number] = reference
        elif number not in references:  # its track may be wild, and would set the bank's reach
            references[number] = build_reference(Track.fit(nodes, np.zeros(NODES)), settings.f_low)
        _place(arrays, rows, starts, group)
        skips += skipped
        progress((1 - _TRACK_SHARE) * len(ids) / len(bank))
    _check_skips(bank, settings, skips)
    for (name, model), count in unused.items():
        warn(f"ignoring {name} in {counted(count, 'template')}: {model} takes no account of it")
    for line in skip_warnings(skips):
        warn(line)
    return Filters(
        group_start=starts,
        group_reference=np.array([number for number, _ in groups]),
        node_of_bin=np.interp(BIN_EDGES, nodes, np.linspace(0, NODES - 1.001, NODES)).astype("f4"),
        **_joined(list(references.values())),
        **arrays,
    )


def _check_names(bank: Bank, settings: Settings) -> None:
    """Refuse a misspelt model before any work is done."""
    overruled = rules_of(settings)
    if bank.samples or any(condition is None for _, condition in overruled):
        return
    try:
        for text in dict.fromkeys(bank.approximant.tolist()):
            parse_rules(text)
    except InputError as error:
        raise InputError(f"in the bank, which --approximant can overrule: {error}") from None


def _check_skips(bank: Bank, settings: Settings, skips: list[Skip]) -> None:
    """Refuse a bank with nothing left, or one that relies on a model that makes nothing here."""
    if len(skips) == len(bank):
        nothing = f"no template of the bank has power above {settings.f_low:g} Hz"
        raise InputError(next((skip.detail for skip in skips if skip.detail), nothing))
    by_model: dict[str, list[Skip]] = {}
    for skip in [skip for skip in skips if skip.cause == UNMADE]:
        if isinstance(template := waveform(bank, settings, skip.template_id), Waveform):
            by_model.setdefault(template.approximant, []).append(skip)
    for model, same in by_model.items():
        if (settings.approximant or 2 * len(same) > len(bank)) and not is_usable(model):
            raise InputError(same[0].detail)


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
    waveforms: list[Template], delays: Array, nodes: Floats, track: Track, f_start: float, top: bool
) -> tuple[Reference, dict[str, Array], list[Skip]]:
    reference = build_reference(track, f_start, top)
    return reference, *build_rows(waveforms, delays, nodes, track, reference.response)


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
        "reference_top": np.array([reference.top for reference in references]),
        "reference_delay": np.array([reference.delay for reference in references], np.float32),
    }
