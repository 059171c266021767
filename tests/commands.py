"""Running the command line, and reading what a run left."""

import h5py

from streamchisq.cli.main import main
from streamchisq.model.clock import NS
from streamchisq.store.reader import StoreReader


def command(*words):
    return main([str(word) for word in words])


def run(out, *words):
    """Search into a folder, and return its triggers."""
    assert command("run", *words, "-o", out, "--threads", 1) == 0
    with StoreReader(out) as store:
        return store.read()


def searched(out, ifo="H1", origin=0):
    with StoreReader(out) as store:
        return [(a / NS - origin, b / NS - origin) for a, b in store.searched(ifo)]


def first_rows(source, target, count):
    """Copy the attributes of an HDF5 table, and the start of each of its columns."""
    with h5py.File(source) as whole, h5py.File(target, "w") as short:
        short.attrs.update(whole.attrs)
        short.update({k: v[:count] for k, v in whole.items() if isinstance(v, h5py.Dataset)})
    return target


def refused(capfd, *words):
    """Return the one line with which a command is refused."""
    capfd.readouterr()
    assert command(*words) == 2
    text = capfd.readouterr().err
    assert "Traceback" not in text
    assert "XLAL" not in text
    assert text.splitlines()[-1].startswith("streamchisq: error: ")
    return text.splitlines()[-1]
