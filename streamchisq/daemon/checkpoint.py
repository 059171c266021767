"""One detector's search, made to survive its process.

Each block is written to the store's journal, resampled, before it is searched. Now and then a
snapshot of the conditioner is too, and all that came before the last but one is deleted. To
resume, the oldest snapshot is restored and the blocks since are taken again. That refills the
filters' history, and reports whatever had been journalled but not yet stored.
"""

import logging
from functools import partial

from streamchisq.conditioning import state
from streamchisq.conditioning.muted_log import muted_conditioning_log
from streamchisq.model.grid import RATE
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.store.journal import Journal, pack_state

log = logging.getLogger(__name__)

_INTAKE, _SNAPSHOT = "intake", "snapshot"
_MARGIN = 8  # seconds for which a sample can still change the newest frames, and some


class Checkpoint:
    """Passes a detector's blocks to a pipeline, by way of the journal."""

    def __init__(self, pipeline: Pipeline, ifo: str) -> None:
        self.pipeline, self.ifo = pipeline, ifo
        self.conditioner = pipeline.searches[ifo].conditioner
        self.journal = Journal(pipeline.store, ifo, state.STATE_VERSION)
        self._interval = (self.conditioner.history.seconds + _MARGIN) * RATE
        self._snapshot = 0  # the newest one's number
        self._snapshot_at: int | None = None  # the sample up to which it had reported

    def restore(self) -> int | None:
        """Carry on from the journal. Return the time it reaches, or None if it is of no use."""
        if fault := self.journal.fault():
            log.warning("%s: the journal %s, so the PSD and history start afresh", self.ifo, fault)
            self.journal.drop()
        position = None
        with muted_conditioning_log():
            for number, kind, saved in self.journal.records():
                if kind == _INTAKE:
                    intake = state.restore_intake(saved, self.conditioner.resampler)
                    self.pipeline.take(self.ifo, intake)
                    position = intake.span.end_ns
                    continue
                if position is None:
                    state.restore(self.conditioner, saved)
                self._snapshot, self._snapshot_at = number, self.conditioner.ledger.reported
        return position

    def push(self, block: StrainBlock) -> None:
        """Journal a block, and search it."""
        intake = self.conditioner.resample(block)
        intake = intake._replace(seconds=list(intake.seconds))
        record = pack_state(state.intake_state(intake, self.conditioner.resampler))
        self.pipeline.write_first(partial(self.journal.add, _INTAKE, record))
        self.pipeline.take(self.ifo, intake)
        reported = self.conditioner.ledger.reported
        if self._snapshot_at is None or reported - self._snapshot_at >= self._interval:
            record, self._snapshot_at = pack_state(state.snapshot(self.conditioner)), reported
            self.pipeline.write_first(partial(self._add_snapshot, record))

    def _add_snapshot(self, record: bytes) -> None:
        with self.pipeline.store.transaction():
            number = self.journal.add(_SNAPSHOT, record)
            self.journal.drop(before=self._snapshot)
        self._snapshot = number
