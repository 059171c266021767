"""The export for ``pycbc_coinc_mergetrigs``, through the real program."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from streamchisq import Bank, Settings
from streamchisq.formats.banks import read_bank, write_bank
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter
from tests.commands import command, refused
from tests.store.samples import BANK, report

MERGE = Path(sys.executable).with_name("pycbc_coinc_mergetrigs")


@pytest.mark.parametrize("hashed", [True, False])
def test_pycbc_merges_it_and_finds_each_triggers_template(tmp_path, capfd, hashed):
    from pycbc.io.hdf import SingleDetTriggers

    out, bank_file, merged = tmp_path / "out", tmp_path / "bank.hdf", tmp_path / "merged.hdf"
    bank = Bank(np.arange(len(BANK)) + 5.0, 2)
    write_bank(bank_file, bank)
    with StoreWriter(out, read_bank(bank_file) if hashed else bank, Settings()) as writer:
        for second in range(6):
            writer.add(report("H1", second))
            writer.add(report("L1", second))
    parts = [tmp_path / "early.hdf", tmp_path / "late.hdf"]
    assert "choose among H1, L1 with --ifo" in refused(
        capfd, "triggers", out, "--format=pycbc", "-o", parts[0]
    )
    with StoreReader(out) as store:
        rows, middle = store.read(), sum(store.extents["L1"]) // 2 // 10**9
    for path, edge in zip(parts, ["--end", "--start"], strict=True):
        assert command("triggers", out, "--format=pycbc", "--ifo=L1", edge, middle, "-o", path) == 0
    assert ("as its --bank-file" in capfd.readouterr().err) != hashed

    if not hashed:  # the same path through PyCBC, so only the file's own bank is looked at
        with h5py.File(parts[0]) as file:
            own, hashes = read_bank(parts[0]), file["L1/template_hash"][:].tolist()
        masses = dict(zip(own.template_hash, own.mass1, strict=True))
        ids = rows["template_id"][rows["ifo"] == "L1"][: len(hashes)]
        assert [masses[each] for each in hashes] == bank.mass1[ids].tolist() != []
        return
    files = ["--trigger-files", *parts, "--bank-file", bank_file, "--output-file", merged]
    subprocess.run([sys.executable, MERGE, *files], check=True)
    theirs = SingleDetTriggers(str(merged), "L1", bank_file=str(bank_file))
    rows, order = (
        np.sort(rows[rows["ifo"] == "L1"], order="sigmasq"),
        np.argsort(theirs.get_column("sigmasq")),
    )
    assert len(set(rows["template_id"])) > 1
    assert theirs.template_id[order].tolist() == rows["template_id"].tolist()
    assert theirs.mass1[order].tolist() == bank.mass1[rows["template_id"]].tolist()
    assert theirs.snr[order].tolist() == rows["snr"].tolist()
    assert theirs.rchisq[order] == pytest.approx(rows["chisq"] / rows["chisq_dof"])
