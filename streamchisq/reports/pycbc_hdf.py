"""Triggers in the HDF5 layout of ``pycbc_inspiral``."""

import json
import logging
import os
from collections.abc import Iterable
from itertools import product

import h5py
import numpy as np

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.banks import add_bank
from streamchisq.formats.messages import listing
from streamchisq.formats.triggers.derived import bands, cuts, gps_seconds
from streamchisq.model.arrays import Array, take
from streamchisq.model.errors import InputError
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import EVERYTHING, Selection, as_in_bank

log = logging.getLogger(__name__)

_COPIED = ("snr", "coa_phase", "chisq", "sigmasq", "template_duration", "vetoed", "bad_quality")


def write_hdf(
    path: str | os.PathLike[str],
    store: StoreReader,
    chunks: Iterable[Array],
    selection: Selection = EVERYTHING,
    to_merge: bool = False,
) -> None:
    """Write chunks of rows, with a group for each selected detector and its time searched.

    ``pycbc_coinc_mergetrigs`` reads only a file's first group, and makes its own ``template_id``
    from a bank's hashes. So a file ``to_merge`` has one detector, no ids, and a copy of the bank.
    """
    ifos, hashes = store.ifos(selection), store.bank.template_hash
    if to_merge and len(ifos) != 1:
        raise InputError(
            f"the pycbc format holds one detector: choose among {listing(ifos)} with --ifo"
        )
    if hashes is None or (to_merge and len(np.unique(hashes)) < len(hashes)):
        hashes = np.arange(len(store.bank), dtype=np.int64)
        if to_merge:
            log.warning(
                "the bank's templates lack hashes of their own: give PyCBC %s as its --bank-file",
                path,
            )

    def columns(rows: Array) -> dict[str, Array]:
        if to_merge:  # PyCBC would take the templates that --early-warning cuts for the bank's
            rows = take(rows, as_in_bank(rows, store.bank))
        more = {"template_id": rows["template_id"], "f_final": cuts(rows, store.bank)}
        return {name: rows[name] for name in _COPIED} | {
            **({} if to_merge else more),
            "end_time": gps_seconds(rows["end_time_ns"]),
            "chisq_dof": bands(rows),
            "template_hash": hashes[rows["template_id"]],
        }

    with atomic_path(path) as draft, h5py.File(draft, "w") as file:
        file.attrs["streamchisq_settings"] = json.dumps(store.settings)
        file.attrs["streamchisq_starts"] = json.dumps(store.starts)
        if to_merge:
            add_bank(file, store.bank, hashes)
        groups = {ifo: _start_group(file, store, ifo, selection) for ifo in ifos}
        for group, (name, values) in product(groups.values(), columns(store.no_rows()).items()):
            group.create_dataset(name, data=values, maxshape=(None,), chunks=(4096,))
        for rows in chunks:
            for ifo, group in groups.items():
                for name, values in columns(take(rows, rows["ifo"] == ifo)).items():
                    size = len(group[name])
                    group[name].resize((size + len(values),))
                    group[name][size:] = values


def _start_group(file: h5py.File, store: StoreReader, ifo: str, selection: Selection) -> h5py.Group:
    if "/" in ifo or ifo in ("", "."):
        raise InputError(f"the detector's name {ifo!r} cannot name an HDF5 group")
    group = file.create_group(ifo)
    spans = np.array(store.searched(ifo), np.int64).reshape(-1, 2)
    spans = spans.clip(selection.start_ns, selection.end_ns)
    starts, ends = gps_seconds(spans[spans[:, 1] > spans[:, 0]]).T
    group["search/start_time"], group["search/end_time"] = starts, ends
    return group
