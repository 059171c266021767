"""A filter bank whose searching is done by workers."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait

import numpy as np

from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.model.report import TRIGGER, joined
from streamchisq.service.cluster.link import NAP, Link
from streamchisq.service.cluster.mirror import Update
from streamchisq.service.cluster.resident import Order, Shard
from streamchisq.service.cluster.roster import Roster
from streamchisq.service.cluster.shards import cut, rows_in, shard_groups, share_out

log = logging.getLogger(__name__)

Calls = dict[str, Future[list[bytes] | None]]
"""A team's work on some windows, by the workers' addresses."""


class StandIn(FilterBank):
    """Shares all of another bank, which must stay open, so as to differ only in `peaks`."""

    def __init__(self, bank: FilterBank) -> None:
        self.filters, self.settings, self.cuts = bank.filters, bank.settings, bank.cuts
        self.veto, self.tasks = bank.veto, bank.tasks
        self.scratch, self.pool = bank.scratch, bank.pool


class ClusterBank(StandIn):
    """Searches each window at once on all the workers, which share the bank between them.

    It measures single templates itself.
    """

    def __init__(self, local: FilterBank, roster: Roster) -> None:
        super().__init__(local)
        self.roster, self.groups = roster, shard_groups(local.filters)
        self.teams: list[list[Link]] = []
        self._links: list[Link] = []

    def peaks(self, frame: Frame) -> Array:
        """Return a window's triggers. If a worker is lost, search it again without that one."""
        while True:
            calls = self._send(lambda link: [link.sender.update(frame)])
            if found := self._gather(calls):
                return found[0]

    def _team_count(self, links: Sequence[Link]) -> int:
        """Into how many teams to split the workers. Each team holds the whole bank."""
        return 1

    def _regroup(self) -> None:
        links = self.roster.workers()
        if links == self._links:
            return
        count = self._team_count(links)
        self._links, self.teams = links, [links[first::count] for first in range(count)]
        for team in self.teams:
            threads, held = [link.threads for link in team], [link.shards for link in team]
            for link, share in zip(team, share_out(len(self.groups), threads, held), strict=True):
                link.shards = share
        text = "searching on %d worker(s) with %d thread(s), in %d team(s)"
        log.info(text, len(links), sum(link.threads for link in links), count)

    def _send(self, updates: Callable[[Link], Sequence[Update]]) -> Calls:
        """Give windows to the team that has least to do."""
        self._regroup()
        team = min(self.teams, key=_time_to_finish)
        return {
            link.address: link.search(Order(link.shards, updates(link)), self._shard)
            for link in team
            if link.shards
        }

    def _gather(self, calls: Calls) -> list[Array] | None:
        """Wait for each window's triggers. Return None if a worker was lost."""
        while wait(calls.values(), NAP).not_done:
            self.roster.check()
        parts = [part for call in calls.values() if (part := call.result())]
        if len(parts) < len(calls):
            self.roster.check()
            lost = ", ".join(address for address, call in calls.items() if not call.result())
            log.warning("lost the worker at %s: searching its part again", lost)
            return None
        return [
            joined(np.frombuffer(part, TRIGGER) for part in window)
            for window in zip(*parts, strict=True)
        ]

    def _shard(self, number: int) -> Shard:
        groups = self.groups[number]
        bands = self.cuts.bands[rows_in(self.filters, groups)]
        return Shard(number, cut(self.filters, groups), bands, self.settings)


def _time_to_finish(team: Sequence[Link]) -> float:
    """How long a team would take over its orders and one more, in arbitrary units."""
    return (max(link.backlog for link in team) + 1) / sum(link.threads for link in team)
