"""A folder of frames, with file events and without."""

import os
import time

import pytest

from streamchisq.daemon.wake import Wake
from streamchisq.model.clock import Span
from streamchisq.model.report import Skipped
from streamchisq.sources.live import listing
from streamchisq.sources.live.folder import FolderFeed
from streamchisq.sources.quality import Channels, Check, Mask
from tests.live import PATIENCE, at, frame_path, strain, write_frames

CHANNELS = Channels("H1", "H1:STRAIN", Check("H1:STATE", Mask(3, 3)), Check("H1:DQ", Mask(6, 0)))


class Follower:
    def __init__(self, folder):
        write_frames(folder, "H1", [0])
        self.feed, self.wake = FolderFeed(CHANNELS, [folder], 600), Wake()
        self.feed.open(at(0), self.wake)
        self.read(0)

    def read(self, second):
        deadline = time.monotonic() + PATIENCE
        while not (found := self.feed.read(at(second), 0)) and time.monotonic() < deadline:
            self.wake.wait(self.feed.nap)
        return found


@pytest.fixture
def follow(tmp_path):
    made = []
    yield lambda: made.append(Follower(tmp_path)) or made[-1]
    made[0].feed.close()


@pytest.fixture
def no_polls(monkeypatch):
    for name in "POLL_SECONDS", "_ANNOUNCED_POLL_SECONDS", "BLIND_SECONDS", "_TRUST_SECONDS":
        monkeypatch.setattr(listing, name, PATIENCE)


def test_frames_that_events_name_are_read_without_a_listing(
    tmp_path, follow, no_polls, monkeypatch
):
    follower, listed, listdir = follow(), [], os.listdir
    strain("H1", 0, 6)
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or listdir(path))
    for second in range(1, 6):
        write_frames(tmp_path, "H1", [second])
        assert (follower.read(second).samples == strain("H1", second, second + 1)).all()
    assert listed == []


def test_a_frame_with_no_event_is_found_when_a_later_one_has_one(tmp_path, follow, no_polls):
    follower = follow()
    write_frames(tmp_path, "H1", [1])
    follower.read(1)
    write_frames(tmp_path / "staged", "H1", [2])
    frame_path(tmp_path / "staged", "H1", 2).rename(frame_path(tmp_path, "H1", 2))
    while not follower.feed._listing._notices:
        follower.wake.wait(PATIENCE)
    follower.feed._listing._notices.clear()  # as if another machine had written it
    write_frames(tmp_path, "H1", [3])
    assert [follower.read(second).span.start_ns for second in (2, 3)] == [at(2), at(3)]


def test_a_folder_that_sends_no_events_is_polled(tmp_path, follow, monkeypatch):
    monkeypatch.setattr(
        listing.FolderListing, "_watch", lambda self, folder: self._watched.add(folder)
    )
    follower = follow()
    assert follower.feed.nap <= listing.POLL_SECONDS
    write_frames(tmp_path, "H1", [1])
    assert follower.read(1).span == (at(1), at(2))


def test_files_that_have_gone_are_forgotten_though_events_keep_coming(
    tmp_path, follow, no_polls, monkeypatch
):
    monkeypatch.setattr(listing, "_TRUST_SECONDS", 0)
    follower = follow()
    for second in range(1, 5):
        frame_path(tmp_path, "H1", second - 1).unlink()
        write_frames(tmp_path, "H1", [second])
        follower.read(second)
    assert len(follower.feed._listing.entries) == 1


def test_each_frame_is_judged_by_its_own_state_and_quality(tmp_path, follow):
    follower, flags = follow(), [(3, 0), (1, 0), (1, 0), (3, 0), (3, 4), (3, 4), (3, 0), (None, 0)]
    for second, (state, dq) in enumerate(flags, 1):
        write_frames(tmp_path, "H1", [second], state=state, dq=dq)
        block, span = follower.read(second), Span(at(second), at(second + 1))
        reason = {1: "bad state", None: "no channel H1:STATE"}.get(state)
        assert block.lost == ((Skipped(span, reason),) if reason else ())
        assert block.bad_quality == ((span,) if dq else ())
