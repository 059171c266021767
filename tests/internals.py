"""The private names that ``tests/released`` needs, so that moving a module leaves it untouched."""

from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.outputs.store.candidates import read_bands, read_candidates
from streamchisq.outputs.store.coincidence import read_state
from streamchisq.outputs.store.reader import StoreReader
from streamchisq.outputs.store.writer import StoreWriter
from streamchisq.service.job import Job
from streamchisq.service.live.checkpoint import Checkpoint
from streamchisq.service.pipeline import Pipeline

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
