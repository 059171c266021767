"""Made-up reports, and the same triggers as plain dictionaries."""

import numpy as np

from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import TRIGGER, Report
from streamchisq.model.settings import Settings
from streamchisq.store.writer import StoreWriter

T0 = 1_270_000_000 * NS
BANK = Bank(
    [1.4, 10.1, 36.123456789012, 50], [1.3, 1.4, 29, 50], 0.1, -0.2, template_hash=[7, -8, 2**62, 9]
)


def span(start, end):
    return Span(T0 + round(start * NS), T0 + round(end * NS))


def report(ifo, second, count=5, **more):
    """Times and SNRs are coarse, so that there are ties."""
    rng = np.random.default_rng([second, *ifo.encode()])
    triggers = np.zeros(count, TRIGGER)
    triggers["end_time_ns"] = T0 + second * NS + rng.integers(10, size=count) * 100_000_001
    triggers["template_id"] = rng.integers(len(BANK), size=count)
    triggers["snr"] = 4.5 + rng.exponential(1, count).round(1)
    triggers["chisq_dof"] = rng.choice([14, 30], count)
    triggers["chisq"] = rng.chisquare(triggers["chisq_dof"])
    reduced = triggers["chisq"] / triggers["chisq_dof"]
    triggers["newsnr"] = triggers["snr"] / ((1 + np.maximum(reduced, 1) ** 3) / 2) ** (1 / 6)
    triggers["vetoed"] = reduced > 1.2
    triggers["coa_phase"] = rng.uniform(-3, 3, count)
    triggers["sigmasq"] = rng.uniform(1e6, 1e8, count)
    triggers["template_duration"] = rng.uniform(0.1, 90, count)
    triggers.sort(order=["end_time_ns", "template_id"], kind="stable")
    whole = span(second, second + 1)
    return Report(ifo, whole, triggers, **{"searched": (whole,), **more})


def fill(folder, seconds=40, ifos=("L1", "H1")):
    """Write a store, and return its triggers in order of time, detector and template."""
    reports = [report(ifo, second, second % 7) for second in range(seconds) for ifo in ifos]
    with StoreWriter(folder, BANK, Settings()) as writer, writer.transaction():
        for each in reports:
            writer.add(each)
    rows = [row | {"ifo": each.ifo} for each in reports for row in as_dicts(each.triggers)]
    return sorted(rows, key=lambda row: (row["end_time_ns"], row["ifo"]))


def as_dicts(records):
    return [dict(zip(records.dtype.names, values, strict=True)) for values in records.tolist()]
