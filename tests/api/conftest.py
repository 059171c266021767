from types import SimpleNamespace

import pytest

from streamchisq.formats.strain.hdf5_writer import write_gwosc
from streamchisq.model.strain import StrainBlock
from tests.commands import run
from tests.searching import GPS, RATE, LongFilter, glitch, noise


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """The command's search of a chirp at 36.3 s, a glitch in H1 at 20.5 and a spike in L1 at 10."""
    folder = tmp_path_factory.mktemp("made")
    chirp = LongFilter((30, 25), 48).signal(15, 36.3)
    strain = {"H1": noise(48, 0) + chirp + glitch(48, 20.5, 60), "L1": noise(48, 1) - chirp}
    strain["L1"][10 * RATE] += 1e-18
    files = {ifo: folder / f"{ifo[0]}-{ifo}_MADE-{GPS}-48.hdf5" for ifo in strain}
    for ifo, path in files.items():
        write_gwosc(path, StrainBlock(ifo, GPS * RATE, RATE, strain[ifo]))
    bank, out = folder / "bank.csv", folder / "out"
    bank.write_text("mass1,mass2\n30,25\n10,8\n")
    run(out, *files.values(), "--bank", bank, "--snr-threshold", 4)
    return SimpleNamespace(strain=strain, files=files, bank=bank, out=out)
