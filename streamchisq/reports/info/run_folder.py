"""Say what the folder of a run holds."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from streamchisq.formats.messages import counted
from streamchisq.reports.info.small_files import Description, describe_bank, describe_spans
from streamchisq.store import schema
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from streamchisq.store.thinning import thinned_below


def is_run(path: Path) -> bool:
    """Tell whether a path is the folder of a run, or the database in one."""
    return (_folder(path) / schema.DATABASE).exists()


def describe_run(path: Path) -> Description:
    """Sum up a run, finished or not: its results, and what it was made with."""
    with StoreReader(_folder(path)) as store:
        lines = [line for ifo in store.extents for line in _detector(store, ifo)]
        return Description("run", [*(lines or ["nothing searched yet"]), *_setup(store)])


def _folder(path: Path) -> Path:
    return path.parent if path.name == schema.DATABASE else path


def _detector(store: StoreReader, ifo: str) -> Iterator[str]:
    yield f"{ifo}: searched {describe_spans(store.searched(ifo), 'segment')}"
    skipped: Counter[str] = Counter()
    for span, reason in store.skipped(ifo):
        skipped[reason] += span.end_ns - span.start_ns
    for reason, ns in skipped.items():
        yield f"{ifo}: skipped {ns / 1e9:,.10g} s: {reason}"
    loudest = "".join(
        f", the loudest with SNR {snr:.2f}" for snr in store.maxima("snr", 1, Selection(ifos=[ifo]))
    )
    gates = counted(len(store.gates(ifo)), "gate")
    yield f"{ifo}: {gates}, {counted(store.count(ifo), 'trigger')}{loudest}"
    if early := store.count_early(ifo):
        yield f"{ifo}: {counted(early, 'trigger')} of cut templates"


def _setup(store: StoreReader) -> Iterator[str]:
    yield from (f"bank: {line}" for line in describe_bank(store.bank))
    given = [f"{name} {value}" for name, value in store.settings.items() if value is not None]
    yield f"settings: {', '.join(given)}"
    if below := thinned_below(store):
        yield f"triggers thinned below a re-weighted SNR of {below:g}"
    if store.fixed_spectra:
        yield f"fixed spectrum: {', '.join(store.fixed_spectra)}"
    for name, count in store.inputs.items():
        yield f"given {name}: {count:,}"
    if store.starts:
        yield f"started {counted(len(store.starts), 'time')}, last at {store.starts[-1][0]}"
