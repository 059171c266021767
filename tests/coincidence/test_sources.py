"""Which candidates a loud inspiral explains."""

import numpy as np

from streamchisq.coincidence.sources import Sources
from streamchisq.model.candidate import Candidate
from tests.coincidence.made_up import BANK, ns, triggers


def candidate(time, snr, duration=1, source_ns=None):
    rows = triggers([time, time], snr=snr)
    rows["template_duration"] = duration
    ifos = "H1", "L1"
    return Candidate(
        ifos=ifos, triggers=rows, observing=ifos, ranking=np.hypot(snr, snr), source_ns=source_ns
    )


def test_only_faint_candidates_of_no_louder_source_during_the_inspiral_are_strays():
    before, faint, loud = candidate(5, 5), candidate(50, 5), candidate(60, 8)
    linked = [candidate(70, 5, source_ns=ns(70)), candidate(70.1, 9, source_ns=ns(70))]
    sources = Sources(BANK, None, [before, faint, loud, *linked])
    assert sources.add(candidate(99, 12, duration=90))
    assert not sources.strays
    assert sources.add(candidate(101, 50, duration=90))
    assert sources.strays == [ns(50)]
