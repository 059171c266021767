"""The list of what a simulation holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from streamchisq.model.bank import PARAMETERS
from streamchisq.model.clock import Span, format_gps
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.glitches import Glitch
from streamchisq.simulation.noise import Noise

_SOURCE = (*PARAMETERS, "distance")
COLUMNS = ("kind", "ifo", "time", "snr", "observed", "duration", "frequency", "injection", *_SOURCE)

Row = dict[str, object]


def list_contents(
    noises: Sequence[Noise],
    span: Span,
    chirps: Sequence[Chirp],
    glitches: Iterable[Glitch],
    outages: Mapping[str, Sequence[Span]],
) -> list[Row]:
    """Return a row for each glitch, each outage and each chirp in each detector, by time."""
    events = list(_chirp_rows(noises, chirps))
    for glitch in glitches:
        details = {"snr": round(glitch.snr, 3), "frequency": round(glitch.frequency, 3)}
        events.append((glitch.time_ns, glitch.ifo, {"kind": glitch.kind, **details}))
    for time, ifo, row in events:
        lost = any(start <= time < end for start, end in outages.get(ifo, ()))
        row["observed"] = int(span.start_ns <= time < span.end_ns and not lost)
    for ifo, spans in outages.items():
        events += [(s.start_ns, ifo, {"kind": "outage", "duration": s.seconds}) for s in spans]
    events.sort(key=lambda event: event[:2])
    return [row | {"ifo": ifo, "time": format_gps(time)} for time, ifo, row in events]


def _chirp_rows(noises: Sequence[Noise], chirps: Sequence[Chirp]) -> Iterator[tuple[int, str, Row]]:
    for number, chirp in enumerate(chirps):
        source = {name: getattr(chirp.injection, name) for name in _SOURCE}
        for noise in noises:
            snr = round(chirp.snr(noise.ifo, noise.spectrum, noise.rate), 3)
            row = {"kind": "chirp", "snr": snr, "injection": number, **source}
            yield chirp.arrival_ns(noise.ifo), noise.ifo, row
