"""The private names that ``tests/released`` needs, so that moving a module leaves it untouched."""

from streamchisq.daemon.checkpoint import Checkpoint
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.store.candidates import read_bands, read_candidates
from streamchisq.store.coincidence import read_state
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

__all__ = [
    "NS",
    "Checkpoint",
    "FilterBank",
    "Job",
    "Pipeline",
    "Report",
    "Span",
    "StoreReader",
    "StoreWriter",
    "StrainBlock",
    "read_bands",
    "read_candidates",
    "read_state",
]
