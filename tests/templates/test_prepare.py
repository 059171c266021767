import numpy as np
import pytest

from streamchisq import Bank, InputError, Settings
from streamchisq.templates import prepare as preparing
from streamchisq.templates.cache import prepared
from tests.searching import LongFilter, design, noise, search

draw = np.random.default_rng(0).uniform


def test_neighbours_share_references_and_a_template_takes_under_32_kb():
    bank = Bank(draw(1.4, 1.45, 400), draw(1.35, 1.4, 400), draw(-0.05, 0.05, 400))
    filters = prepared(bank, Settings())
    assert sorted(filters.template_id[filters.template_id >= 0]) == list(range(400))
    assert len(filters.tile_start) < 15
    assert sum(array.nbytes for array in filters) / 400 < 32_000


def test_several_processes_prepare_the_same_bank_as_one(monkeypatch):
    monkeypatch.setattr(preparing, "_WORTH_PROCESSES", 0)
    bank, shares = Bank(draw(20, 50, 700), draw(20, 50, 700)), []
    one, two = (preparing.prepare(bank, Settings(), jobs, shares.append) for jobs in (1, 2))
    assert all(map(np.array_equal, one, two))
    assert sum(shares) == pytest.approx(2)


@pytest.mark.parametrize(
    ("binary", "f_low"),
    [((98, 1, 0.98, 0), 25), ((291, 3.7, 0.99, 0.9), 24), ((3, 1, -0.99, 0), 25), ((9, 9), 10.3)],
)
def test_extreme_templates_are_recovered_whole(binary, f_low):
    signal = LongFilter(binary, 128, f_low=f_low).signal(50, 120.1)
    trigger = search(Bank(*binary), signal, design(), f_low=f_low).near(120.1)
    assert trigger["snr"] == pytest.approx(50, rel=0.01)
    assert trigger["chisq"] < 3


@pytest.mark.parametrize(
    ("bank", "message"),
    [
        (Bank(10, 8, approximant="SEOBNRv4_ROM"), "'SEOBNRv4_ROM'; .* data files"),
        (Bank(290.9, 3.68, 0.99, 0.93, f_lower=100), r"290.9 \+ 3.68 .* lower --f-low"),
        (Bank(10, 8, approximant="nonsense"), "--approximant"),
        (Bank([10, 9, 8], 8, approximant=["", "SEOBNRv4_ROM", "SEOBNRv4_ROM"]), "data files"),
        (Bank(0.1, 0.1), "template 0 lasts .* limit of 1000 s"),
        (Bank(5000, 5000), "no template of the bank has power"),
    ],
)
def test_templates_that_cannot_be_made_are_refused(bank, message, capfd):
    with pytest.raises(InputError, match=message):
        prepared(bank, Settings())
    assert "XLAL" not in capfd.readouterr().err


@pytest.mark.parametrize("screen", [True, False])
def test_templates_that_cannot_be_filtered_cost_only_themselves(caplog, screen):
    rows = [(792.55, 132.28, -0.907, 0.618), (38, 33, 0, 0), (0.1, 0.1, 0, 0), (5000, 5000, 0, 0)]
    rows += [(10, 8, 0, 0), (30, 20, 0, 0)]
    bank = Bank(*np.transpose(rows), approximant=["", "", "", "", "SEOBNRv4", ""])
    strain = LongFilter(rows[1], 16).signal(20, 12.1) + noise(16, 1)
    found = search(bank, strain, design(), snr_threshold=3, screen=screen).triggers
    for number in 1, 5:
        alone = search(Bank(*rows[number]), strain, design(), snr_threshold=3, screen=screen)
        ours = found[found["template_id"] == number]
        assert ours["snr"] == pytest.approx(alone.triggers["snr"], rel=1e-3)
    assert set(found["template_id"]) == {1, 5}
    assert found["snr"].max() > 18
    caplog.clear()
    prepared(bank, Settings(snr_threshold=3))  # from the cache
    assert [line.partition(";")[0] for line in caplog.messages] == [
        "skipping 1 template of an awkward shape: 0",
        "skipping 1 template of too great a length: 2",
        "skipping 1 template with no power in the band: 3",
        "skipping 1 template on which the model fails: 4",
    ]
