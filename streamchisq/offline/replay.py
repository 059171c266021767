"""The search of strain that is all there already: files, or a simulation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from streamchisq.cluster.connect import bank_and_workers
from streamchisq.conditioning.psd import LEAST_SECONDS
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.offline.resuming import resumable
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Listener, Pipeline
from streamchisq.pipeline.synchronize import bring_up_to
from streamchisq.runtime.progress import progress_bar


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
    with bank_and_workers(job) as (bank, workers), job.open_store() as store:
        blocks, peaks = resumable(job, store, blocks, spans), None
        if workers:
            from streamchisq.cluster.prefetch import prefetched
            from streamchisq.cluster.stretches import Stretches

            stretches = Stretches(workers)
            blocks, peaks = (
                prefetched(blocks, spans, job, stretches, store.positions),
                stretches.peaks,
            )
        with progress_bar("searching", total, "s") as add:

            def show(report: Report) -> None:
                add(sum(span.seconds for span in report.searched))

            pipeline = Pipeline(job, bank, store, [*listeners, show], peaks, lagging=True)
            with pipeline.batched():
                for block in _read(blocks, pipeline):
                    bring_up_to(block.span.start_ns, pipeline, spans)
                    pipeline.push(block)
                    pipeline.thin()
                for ifo in list(pipeline.searches):
                    pipeline.finish(ifo)


def _read(blocks: Iterable[StrainBlock], pipeline: Pipeline) -> Iterator[StrainBlock]:
    rest = iter(blocks)
    while True:
        with pipeline.reading():
            block = next(rest, None)
        if block is None:
            return
        yield block


def _check_long_enough(job: Job, spans: Mapping[str, Sequence[Span]]) -> None:
    longest = max(span.seconds for ifo in job.ifos for span in spans[ifo])
    if not job.spectra and longest <= LEAST_SECONDS:
        raise InputError(
            f"the strain has only {longest:g} s in a row, and a PSD needs more than "
            f"{LEAST_SECONDS}; give more strain, or a spectrum with --psd or --asd"
        )
