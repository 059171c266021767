"""Each alert's way to GraceDB: its event, and then what goes with that. Nothing here waits."""

import contextlib
import json
import logging
import time
from collections.abc import Mapping, Sequence
from threading import Thread

from streamchisq.alerts.delivery import Delivery, TooOld
from streamchisq.alerts.gracedb import LogEntry, Refusal, Server, in_words
from streamchisq.model.alerts import GraceDB, UploadCounts
from streamchisq.store.alerts import (
    BANDS_PICTURE,
    DROPPED,
    REFUSED,
    SENT,
    UPLOADED,
    Alert,
    Step,
    forerunners,
    write_alert,
)
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)

MOST_AT_ONCE = 8


class Uploader:
    """Takes the steps of an upload that are due, and stores each as it is done.

    Attributes
    ----------
    doubtful
        The files of the alerts of which an earlier process may have sent more than it stored.
    """

    def __init__(self, choices: GraceDB, store: StoreWriter, counts: UploadCounts) -> None:
        self.server, self.store, self.counts = Server(choices), store, counts
        self.doubtful: set[str] = set()
        self._deliveries: dict[str, tuple[Step, Delivery]] = {}
        Thread(target=self._greet, name="upload", daemon=True).start()

    @property
    def running(self) -> bool:
        """Whether an answer is being waited for."""
        return any(delivery.running for _, delivery in self._deliveries.values())

    def collect(self) -> None:
        """Store what has come of the tries that have ended."""
        for step, delivery in list(self._deliveries.values()):
            try:
                graceid = delivery.result()
            except Exception as error:
                self._failed(delivery, step, error)
            else:
                if graceid:
                    self._arrived(delivery.alert, step, graceid)

    def start(self, alerts: Mapping[str, Alert]) -> None:
        """Begin the tries that are due, those of events first. ``alerts`` are by their files."""
        for alert in alerts.values():
            if alert.file not in self._deliveries and (step := _next_step(alert, alerts)):
                self._prepare(alert, step)
        deliveries = sorted(self._deliveries.values(), key=lambda each: each[0] != Step.SEND_EVENT)
        running = sum(delivery.running for _, delivery in deliveries)
        for _, delivery in deliveries:
            if running < MOST_AT_ONCE and not delivery.running:
                delivery.start()
                running += delivery.running

    def _greet(self) -> None:
        """Save the first alert a request, and tell of a wrong address or name before it comes."""
        try:
            self.server.check_names()
        except Refusal as error:
            log.error("GraceDB will refuse every alert: %s", error)
        except Exception as error:
            log.warning(
                "GraceDB at %s cannot be used: %s", self.server.choices.url, in_words(error)
            )

    def _prepare(self, alert: Alert, step: Step) -> None:
        path = alert.beside(self.store.folder, UPLOADED)
        if thing := path if step == Step.SEND_EVENT else self._entry(alert, step):
            delivery = Delivery(self.server, alert, thing, alert.file in self.doubtful)
            self._deliveries[alert.file] = step, delivery
        else:
            self._end(alert, step)

    def _entry(self, alert: Alert, step: Step) -> LogEntry | None:
        if alert.server != self.server.choices.url:  # its ID would be another event's here
            return None
        if step == Step.SEND_P_ASTRO and alert.p_astro:
            name = f"{self.server.choices.pipeline.lower()}.p_astro.json"
            contents = json.dumps(alert.p_astro).encode()
            return LogEntry("Source probabilities", name, contents, "p_astro", "PASTRO_READY")
        if step == Step.SEND_LINK:
            earlier = forerunners(self.store, alert)
            return _link([each for each in earlier if each.server == alert.server])
        if step == Step.SEND_WITHDRAWAL:
            return LogEntry("Withdrawn: no final candidate came of it, or a louder one explains it")
        if step == Step.SEND_PICTURE:
            with contextlib.suppress(OSError):
                contents = alert.beside(self.store.folder, BANDS_PICTURE).read_bytes()
                return LogEntry("SNR in each chi-squared band", BANDS_PICTURE, contents, "sig_info")
        return None

    def _arrived(self, alert: Alert, step: Step, graceid: str) -> None:
        if step == Step.SEND_EVENT:
            alert.upload, alert.server, alert.graceid = SENT, self.server.choices.url, graceid
            self.counts.sent += 1
            log.info("%s is %s in GraceDB", alert.file, graceid)
        self._end(alert, step)

    def _failed(self, delivery: Delivery, step: Step, error: Exception) -> None:
        alert, refused = delivery.alert, isinstance(error, Refusal)
        if not isinstance(error, TooOld):
            self.counts.failures += 1
            delivery.failures += 1
        if not (refused or time.time() > alert.expires or isinstance(error, TooOld)):
            if delivery.failures.bit_count() == 1:
                text = "could not %s of %s to GraceDB (try %d), and will try again: %s"
                log.warning(text, step, alert.file, delivery.failures, in_words(error))
            return
        why = in_words(error) if refused else "it is too old to be of use"
        log.error("will not %s of %s to GraceDB: %s", step, alert.file, why)
        if step == Step.SEND_EVENT:
            alert.upload = REFUSED if refused else DROPPED
            alert.due = [each for each in alert.due if not each.is_upload]
            self.counts.dropped += 1
        self._end(alert, step)

    def _end(self, alert: Alert, step: Step) -> None:
        self._deliveries.pop(alert.file, None)
        self.doubtful.discard(alert.file)  # each step is stored before the next is begun
        alert.due = [each for each in alert.due if each != step]
        write_alert(self.store, alert)


def _link(earlier: Sequence[Alert]) -> LogEntry | None:
    if not earlier:
        return None
    if not (first := earlier[0]).early:
        return LogEntry(f"Optimized from {first.graceid}, whose SNR is {first.snr:.2f}")
    names = ", ".join(f"{each.graceid} ({each.f_final:g} Hz)" for each in earlier)
    return LogEntry(f"Earlier warnings of this source: {names}")


def _next_step(alert: Alert, others: Mapping[str, Alert]) -> Step | None:
    """Hold back an optimized alert, a link and a picture, until what each needs is there."""
    step = next((each for each in alert.due if each.is_upload), None)
    first = others.get(alert.original or "")
    if first and Step.SEND_EVENT in first.due:
        return None
    if step == Step.SEND_LINK and any(
        each.early and each.source_ns == alert.source_ns and Step.SEND_EVENT in each.due
        for each in others.values()
    ):
        return None
    return None if step == Step.SEND_PICTURE and Step.DRAW in alert.due else step
