"""The search of strain that is all there already: files, or a simulation."""

import logging
from collections.abc import Iterable, Mapping, Sequence

from streamchisq.conditioning.psd import LEAST_SECONDS
from streamchisq.model.clock import NS, Span, format_gps
from streamchisq.model.errors import InputError
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.outputs.store.reader import StoreReader
from streamchisq.service.cluster.opening import job_bank
from streamchisq.service.lockstep import bring_up_to
from streamchisq.service.pipeline import Job, Listener, Pipeline
from streamchisq.service.progress import progress_bar

log = logging.getLogger(__name__)

_SLACK_NS = NS // 100  # the clocks of a file and of the search differ by less


def replay(
    job: Job,
    blocks: Iterable[StrainBlock],
    spans: Mapping[str, Sequence[Span]],
    listeners: Iterable[Listener] = (),
) -> None:
    """Search blocks that come in order of time, and that cover each detector's ``spans``.

    If the job's store holds some of that time already, the search carries on after it.
    """
    _check_long_enough(job, spans)
    total = sum(span.seconds for ifo in job.ifos for span in spans[ifo])
    with job_bank(job, live=False) as bank, job.open_store() as store:
        _check_resumable(job, spans)
        if job.scheduler:
            from streamchisq.service.cluster.scout import scouted

            blocks = scouted(blocks, spans, job, bank, dict(store.positions))
        with progress_bar("searching", total, "s") as add:

            def show(report: Report) -> None:
                add(sum(span.seconds for span in report.searched))

            pipeline = Pipeline(job, bank, store, [*listeners, show])
            for block in blocks:
                bring_up_to(block.span.start_ns, pipeline, spans)
                pipeline.push(block)
            for ifo in list(pipeline.searches):
                pipeline.finish(ifo)


def _check_long_enough(job: Job, spans: Mapping[str, Sequence[Span]]) -> None:
    longest = max(span.seconds for ifo in job.ifos for span in spans[ifo])
    if not job.spectra and longest <= LEAST_SECONDS:
        raise InputError(
            f"the strain has only {longest:g} s in a row, and a PSD needs more than "
            f"{LEAST_SECONDS}; give more strain, or a spectrum with --psd or --asd"
        )


def _check_resumable(job: Job, spans: Mapping[str, Sequence[Span]]) -> None:
    """Refuse strain from a time that the store has passed without it: it would be lost."""
    with StoreReader(job.out) as store:
        for ifo in set(job.ifos) & set(store.extents):
            extent = store.extents[ifo]
            for start, end in spans[ifo]:
                if start < extent.start_ns - _SLACK_NS or _in_long_gap(store, ifo, start, end):
                    raise InputError(
                        f"{job.out} has been searched in {ifo} up to GPS "
                        f"{format_gps(extent.end_ns, 0)}, so it cannot take other strain from "
                        f"{format_gps(start, 0)}; choose another output folder"
                    )
            log.info("%s: carrying on from GPS %s", ifo, format_gps(extent.end_ns, 3))


def _in_long_gap(store: StoreReader, ifo: str, start: int, end: int) -> bool:
    searched = store.searched(ifo)
    return (
        end <= store.extents[ifo].end_ns
        and bool(searched)
        and not any(span.start_ns < end and span.end_ns > start for span in searched)
    )
