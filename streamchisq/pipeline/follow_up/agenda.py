"""The steps that are due for each alert, from this run or an earlier one."""

import dataclasses
import logging
import shutil
import time
from collections.abc import Iterable
from typing import Any

from streamchisq.alerts.command import CommandRunner
from streamchisq.formats.atomic import atomic_path
from streamchisq.model.alerts import Alerts, UploadCounts
from streamchisq.pipeline.follow_up.tasks import LONGEST_SECONDS, Task, TaskError
from streamchisq.store.alerts import (
    REFUSED,
    SENT,
    STRAIN,
    UPLOADED,
    WAITING,
    Alert,
    Step,
    optimized_file,
    read_alert,
    unfinished_alerts,
    write_alert,
)
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)

_AT_ONCE = (Step.SEND_EVENT, Step.SEND_P_ASTRO)
_WHEN_FINAL = (Step.SEND_LINK, Step.SEND_PICTURE, Step.DRAW, Step.OPTIMIZE, Step.LOCALIZE)
_OF_PREVIEW = (*_AT_ONCE, Step.COMMAND)
_OF_OPTIMIZED = (*_OF_PREVIEW, Step.SEND_LINK, Step.LOCALIZE)


class Agenda:
    """Starts each step that the options ask for, and stores its outcome. It never waits.

    A step that an earlier run left, and that the options no longer ask for, stays due.
    """

    def __init__(self, store: StoreWriter, options: Alerts, commands: CommandRunner) -> None:
        self.store, self.commands, self.counts = store, commands, UploadCounts()
        self.wanted = _wanted(options)
        self._alerts: dict[str, Alert] = {}
        self._new: list[str] = []
        self._tasks: dict[Step, Task] = {}
        self._handed_over: set[str] = set()
        self.uploader = None
        if options.gracedb:
            from streamchisq.alerts.uploads import Uploader

            self.uploader = Uploader(options.gracedb, store, self.counts)
        for alert in unfinished_alerts(store) if self.wanted else ():
            self._take_up(alert)

    @property
    def pending(self) -> int:
        """The number of alerts that have a step to be taken."""
        return len(self._alerts) + len(self._new)

    @property
    def computing(self) -> bool:
        """Whether another process is at work."""
        return bool(self._tasks)

    def add(self, alert: Alert, doubtful: bool = False) -> None:
        """Store a new alert, if anything follows. `poll` takes it up, if it was committed.

        ``doubtful`` says that an earlier process may have sent it, though the store has no trace.
        """
        alert.upload = WAITING if self.uploader else None
        steps = _OF_PREVIEW if alert.previewed else (*_AT_ONCE, *_WHEN_FINAL)
        alert.due = self._fitting(alert, _OF_OPTIMIZED if alert.original else steps)
        if self.uploader:
            with atomic_path(alert.beside(self.store.folder, UPLOADED)) as draft:
                shutil.copyfile(self.store.folder / alert.file, draft)  # every try sends the same
        if alert.due or alert.original or alert.previewed:
            write_alert(self.store, alert)
            self._new.append(alert.file)
        if self.uploader and doubtful:
            self.uploader.doubtful.add(alert.file)

    def take_over(self, final: Alert) -> None:
        """Give a preview's alert its final candidate, and the steps that waited for that."""
        if alert := self._find(final.file):
            alert.end_time_ns, alert.template_id = final.end_time_ns, final.template_id
            alert.bands, alert.source_ns = final.bands, final.source_ns
            self._extend(alert, _WHEN_FINAL)

    def withdraw(self, file: str) -> None:
        """Note that no final candidate came of a preview's alert, or that one was a stray."""
        for alert in filter(None, map(self._find, [file, optimized_file(file)])):
            alert.withdrawn = True
            self._extend(alert, [Step.SEND_WITHDRAWAL])

    def poll(self) -> None:
        """Store what has ended, and start what is due. Call this outside a transaction."""
        if not self.pending:
            return
        for step, task in list(self._tasks.items()):
            if task.has_ended():
                self._conclude(step, self._tasks.pop(step))
        new, self._new = self._new, []
        self._alerts |= {file: alert for file in new if (alert := self._find(file))}
        if self.uploader:
            self.uploader.collect()
        self._start()
        alerts = self._alerts.values()
        self.counts.waiting = sum(each.upload == WAITING for each in alerts)
        self._alerts = {each.file: each for each in alerts if self.wanted.intersection(each.due)}

    def close(self) -> None:
        """End the other processes. Their steps stay due."""
        while self._tasks:
            self._tasks.popitem()[1].close()

    def _find(self, file: str) -> Alert | None:
        """Prefer the object in hand, which an upload that is under way will store again."""
        return self._alerts.get(file) or read_alert(self.store, file)

    def _extend(self, alert: Alert, steps: Iterable[Step]) -> None:
        alert.due = list(dict.fromkeys([*alert.due, *self._fitting(alert, steps)]))
        write_alert(self.store, alert)
        self._new.append(alert.file)

    def _fitting(self, alert: Alert, steps: Iterable[Step]) -> list[Step]:
        """Keep the steps that are asked for, and that have something to work on."""
        possible = {
            Step.SEND_LINK: alert.original or alert.source_ns not in (None, alert.end_time_ns),
            Step.SEND_WITHDRAWAL: alert.withdrawn,
            Step.OPTIMIZE: alert.beside(self.store.folder, STRAIN).exists(),
        }
        return [
            step
            for step in steps
            if possible.get(step, True)
            and (alert.upload in (WAITING, SENT) if step.is_upload else step in self.wanted)
        ]

    def _take_up(self, alert: Alert) -> None:
        if self.uploader and alert.upload == REFUSED and time.time() < alert.expires:
            alert.upload = WAITING  # the names, or the server, may have been put right
            alert.due = self._fitting(alert, [step for step in Step if step.is_upload]) + alert.due
        if self.wanted.intersection(alert.due):
            self._alerts[alert.file] = alert
            if self.uploader:
                self.uploader.doubtful.add(alert.file)

    def _start(self) -> None:
        if self.uploader:
            self.uploader.start(self._alerts)
        for alert in reversed(self._alerts.values()):  # a source's latest alert is its best
            for step in [step for step in alert.due if step in self.wanted]:
                if step in LONGEST_SECONDS and step not in self._tasks:
                    self._start_task(alert, step)
                elif step == Step.COMMAND:
                    self._hand_over(alert)

    def _start_task(self, alert: Alert, step: Step) -> None:
        try:
            if time.time() > alert.expires and not alert.offline:
                raise TaskError("it is too old to be of use")
            self._tasks[step] = Task(self.store.folder, alert, step)
        except (OSError, TaskError) as error:
            log.error("could not %s %s: %s", step, alert.file, error)
            self._end(alert, step)

    def _hand_over(self, alert: Alert) -> None:
        if alert.file not in self._handed_over:
            self._handed_over.add(alert.file)
            self.commands.due.append(alert.file)
            self.commands.poll()
        if alert.file not in self.commands.due:
            self._handed_over.remove(alert.file)
            self._end(alert, Step.COMMAND)

    def _conclude(self, step: Step, task: Task) -> None:
        alert, result = task.alert, None
        try:
            result = task.result()
        except TaskError as error:
            log.error("could not %s %s: %s", step, alert.file, error)
        else:
            if step == Step.OPTIMIZE and not result:
                log.info("no template nearby has a higher SNR than that of %s", alert.file)
        self._end(alert, step, result)

    def _end(self, alert: Alert, step: Step, better: dict[str, Any] | None = None) -> None:
        alert.due = [each for each in alert.due if each != step]
        with self.store.transaction():
            write_alert(self.store, alert)
            if better and not alert.withdrawn:
                own = {"file": optimized_file(alert.file), "original": alert.file, **better}
                self.add(dataclasses.replace(alert, **own, bands={}, server=None, graceid=None))
                log.info("%s has SNR %.2f, up from %.2f", own["file"], better["snr"], alert.snr)
        if step == Step.OPTIMIZE:
            alert.beside(self.store.folder, STRAIN).unlink(missing_ok=True)


def _wanted(options: Alerts) -> set[Step]:
    asked = {
        Step.DRAW: options.gracedb,
        Step.OPTIMIZE: options.optimize,
        Step.LOCALIZE: options.sky_maps,
        Step.COMMAND: options.command,
    }
    return {step for step in Step if asked.get(step, options.gracedb)}
