"""Deleting a store's oldest results, to bound its size."""

from streamchisq.model.clock import NS
from streamchisq.store.alerts import expire_alerts
from streamchisq.store.candidates import expire_candidates
from streamchisq.store.previews import expire_previews
from streamchisq.store.writer import StoreWriter

_MOST_NS = 600 * NS  # of triggers at a time, so that a long backlog does not hold up the search
_MOST_PAGES = 2048  # given back to the file system at a time

_DELETIONS = (
    "DELETE FROM triggers WHERE ifo = :ifo AND last_ns < :cut",
    "DELETE FROM early_triggers WHERE ifo = :ifo AND report_ns <= :cut",
    "DELETE FROM psds WHERE ifo = :ifo AND start_ns < "
    "(SELECT max(start_ns) FROM psds WHERE ifo = :ifo AND start_ns <= :cut)",
    "DELETE FROM spans WHERE ifo = :ifo AND end_ns <= :cut",
    "UPDATE spans SET start_ns = :cut WHERE ifo = :ifo AND start_ns < :cut",
    "UPDATE positions SET start_ns = max(start_ns, :cut) WHERE ifo = :ifo",
)


def expire(store: StoreWriter, keep_ns: int) -> None:
    """Delete some of the results that are over ``keep_ns`` behind their detector.

    The store then looks like that of a run which started later.
    """
    execute = store.connection.execute
    with store.transaction():
        for ifo, position in store.positions.items():
            cut = (position - keep_ns) // NS * NS  # reports with triggers end on whole seconds
            if cut <= 0:
                continue
            (oldest,) = execute("SELECT min(last_ns) FROM triggers WHERE ifo = ?", [ifo]).fetchone()
            if oldest is not None:
                cut = min(cut, oldest // NS * NS + _MOST_NS)
            for sql in _DELETIONS:
                execute(sql, {"ifo": ifo, "cut": cut})
        for delete in expire_alerts, expire_previews, expire_candidates:
            delete(store, min(store.positions.values(), default=0) - keep_ns)
        give_back_space(store)


def held_ns(store: StoreWriter) -> int:
    """Return the longest time for which a detector has results."""
    with store.transaction():
        sql = "SELECT coalesce(max(end_ns - start_ns), 0) FROM positions"
        return store.connection.execute(sql).fetchone()[0]


def give_back_space(store: StoreWriter) -> None:
    """Shorten the file by some of the pages that were freed. The caller holds a transaction."""
    execute = store.connection.execute
    (free,) = execute("PRAGMA freelist_count").fetchone()
    for _ in range(min(free - _MOST_PAGES, _MOST_PAGES)):  # the rest will soon be used again
        execute("PRAGMA incremental_vacuum(1)").fetchall()
