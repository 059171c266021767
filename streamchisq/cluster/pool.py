"""The workers of a cluster, at work on a bank."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait

import numpy as np

from streamchisq.cluster.actor import Order, Shard
from streamchisq.cluster.link import NAP, Link
from streamchisq.cluster.mirror import Update
from streamchisq.cluster.scheduler import Scheduler
from streamchisq.cluster.shards import cut, rows_in, shard_groups, share_out
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.model.report import TRIGGER, joined

log = logging.getLogger(__name__)

Calls = dict[str, Future[list[bytes] | None]]
"""A team's work on some windows, by the workers' addresses."""


class WorkerPool:
    """Searches windows on teams of workers. Each team shares the whole bank between its members."""

    def __init__(self, bank: FilterBank, scheduler: Scheduler) -> None:
        self.bank, self.scheduler, self.groups = bank, scheduler, shard_groups(bank.filters)
        self.teams: list[list[Link]] = []
        self._links: list[Link] = []

    def peaks(self, frame: Frame) -> Array:
        """Search a window on all the workers. If one is lost, search it again without that one."""
        while True:
            self.regroup(lambda _: 1)
            if found := self.gather(self.send(lambda link: [link.sender.update(frame)])):
                return found[0]

    def regroup(self, team_count: Callable[[Sequence[Link]], int]) -> None:
        """Form the teams again, if workers have come or gone."""
        links = self.scheduler.workers()
        if links == self._links:
            return
        count = team_count(links)
        self._links, self.teams = links, [links[first::count] for first in range(count)]
        for team in self.teams:
            threads, held = [link.threads for link in team], [link.shards for link in team]
            for link, share in zip(team, share_out(len(self.groups), threads, held), strict=True):
                link.shards = share
        text = "searching on %d worker(s) with %d thread(s), in %d team(s)"
        log.info(text, len(links), sum(link.threads for link in links), count)

    def send(self, updates: Callable[[Link], Sequence[Update]]) -> Calls:
        """Give windows to the team that has least to do."""
        team = min(self.teams, key=_time_to_finish)
        return {
            link.address: link.search(Order(link.shards, updates(link)), self._shard)
            for link in team
            if link.shards
        }

    def gather(self, calls: Calls) -> list[Array] | None:
        """Wait for each window's triggers. Return None if a worker was lost."""
        while wait(calls.values(), NAP).not_done:
            self.scheduler.check()
        parts = [part for call in calls.values() if (part := call.result())]
        if len(parts) < len(calls):
            self.scheduler.check()
            lost = ", ".join(address for address, call in calls.items() if not call.result())
            log.warning("lost the worker at %s: searching its part again", lost)
            return None
        return [
            joined(np.frombuffer(part, TRIGGER) for part in window)
            for window in zip(*parts, strict=True)
        ]

    def _shard(self, number: int) -> Shard:
        groups = self.groups[number]
        bands = self.bank.cuts.bands[rows_in(self.bank.filters, groups)]
        return Shard(number, cut(self.bank.filters, groups), bands, self.bank.settings)


def _time_to_finish(team: Sequence[Link]) -> float:
    """How long a team would take over its orders and one more, in arbitrary units."""
    return (max(link.backlog for link in team) + 1) / sum(link.threads for link in team)
