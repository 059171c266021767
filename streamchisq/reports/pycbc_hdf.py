"""Triggers in the HDF5 layout of ``pycbc_inspiral``."""

import json
import os
from collections.abc import Iterable

import h5py
import numpy as np

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.triggers.derived import bands, gps_seconds
from streamchisq.model.arrays import Array, take
from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import EVERYTHING, Selection

_COPIED = (
    *("snr", "coa_phase", "chisq", "sigmasq", "template_duration"),
    *("template_id", "vetoed", "bad_quality"),
)


def write_hdf(
    path: str | os.PathLike[str],
    store: StoreReader,
    chunks: Iterable[Array],
    selection: Selection = EVERYTHING,
) -> None:
    """Write chunks of rows, with a group for each selected detector and its time searched."""
    with atomic_path(path) as draft, h5py.File(draft, "w") as file:
        file.attrs["streamchisq_settings"] = json.dumps(store.settings)
        file.attrs["streamchisq_starts"] = json.dumps(store.starts)
        groups = {ifo: _start_group(file, store, ifo, selection) for ifo in store.ifos(selection)}
        for rows in chunks:
            for ifo, group in groups.items():
                for name, values in _columns(take(rows, rows["ifo"] == ifo), store.bank).items():
                    size = len(group[name])
                    group[name].resize((size + len(values),))
                    group[name][size:] = values


def _start_group(file: h5py.File, store: StoreReader, ifo: str, selection: Selection) -> h5py.Group:
    if "/" in ifo or ifo in ("", "."):
        raise InputError(f"the detector's name {ifo!r} cannot name an HDF5 group")
    group = file.create_group(ifo)
    for name, values in _columns(store.no_rows(), store.bank).items():
        group.create_dataset(name, data=values, maxshape=(None,), chunks=(4096,))
    spans = np.array(store.searched(ifo), np.int64).reshape(-1, 2)
    spans = spans.clip(selection.start_ns, selection.end_ns)
    starts, ends = gps_seconds(spans[spans[:, 1] > spans[:, 0]]).T
    group["search/start_time"], group["search/end_time"] = starts, ends
    return group


def _columns(rows: Array, bank: Bank) -> dict[str, Array]:
    ids = rows["template_id"]
    hashes = ids.astype(np.int64) if bank.template_hash is None else bank.template_hash[ids]
    return {name: rows[name] for name in _COPIED} | {
        "end_time": gps_seconds(rows["end_time_ns"]),
        "chisq_dof": bands(rows),
        "template_hash": hashes,
    }
