"""How much of the disk a store takes."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from streamchisq.store import database, schema
from streamchisq.store.journal import Journal
from streamchisq.store.writer import StoreWriter

_SETTLED_SECONDS = 3600  # a candidate's folder that is this old is not measured again


class DiskUsage:
    """Measures a store again and again, at little cost."""

    def __init__(self, store: StoreWriter, journals: Sequence[Journal] = ()) -> None:
        self.store, self.journals = store, journals
        self._settled: dict[str, int] = {}

    def measure(self) -> tuple[int, int]:
        """Return the bytes of all its files, and those that are results.

        The rest, which stops growing, is the journal, SQLite's log and pages to be used again.
        """
        folder, execute = self.store.folder, self.store.connection.execute
        with database.explained(folder / schema.DATABASE):
            pages, free, page = (
                execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
        journal, alerts = sum(each.size for each in self.journals), self._alerts()
        return _bytes_in(folder) + alerts, (pages - free) * page - journal + alerts

    def _alerts(self) -> int:
        known, self._settled, newer = self._settled, {}, 0
        with suppress(OSError), os.scandir(self.store.folder / "candidates") as folders:
            for each in folders:
                if each.name in known:
                    self._settled[each.name] = known[each.name]
                elif each.stat().st_mtime < time.time() - _SETTLED_SECONDS:
                    self._settled[each.name] = _bytes_under(each.path)
                else:
                    newer += _bytes_under(each.path)
        return newer + sum(self._settled.values())


def _bytes_under(folder: str) -> int:
    return sum(_bytes_in(Path(each)) for each, _, _ in os.walk(folder))


def _bytes_in(folder: Path) -> int:
    """Add up the files that lie directly in a folder, though they may come and go meanwhile."""
    total = 0
    with suppress(OSError), os.scandir(folder) as files:
        for file in files:
            with suppress(OSError):
                total += file.stat().st_size if file.is_file() else 0
    return total
