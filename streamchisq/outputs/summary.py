"""What a run says when it ends."""

from pathlib import Path

from streamchisq.model.errors import InputError
from streamchisq.outputs.loudest import loudest_events, named_rank
from streamchisq.outputs.store.reader import StoreReader
from streamchisq.outputs.store.selection import Selection
from streamchisq.outputs.table import format_table

EVENTS = 8


def summary(out: Path) -> str:
    """Return each detector's totals and a table of the loudest events, or say why there is none."""
    with StoreReader(out) as store:
        seconds = {ifo: sum(s.seconds for s in store.searched(ifo)) for ifo in store.extents}
        if not any(seconds.values()):
            raise InputError(
                "no strain could be searched: a PSD needs 8 s without a gap. "
                "Give more strain, or a spectrum with --psd or --asd"
            )
        lines = [
            f"{ifo}: {searched:g} s searched, {len(store.gates(ifo))} gates, "
            f"{store.count(ifo):,} triggers\n"
            for ifo, searched in seconds.items()
        ]
        rank = named_rank(store.settings["ranking"])
        loudest = loudest_events(store, EVENTS, Selection(vetoed=False), rank)
        table = format_table(loudest, store.bank)
    return f"{''.join(lines)}\nThe loudest events that pass the veto:\n{table}\nResults: {out}\n"
