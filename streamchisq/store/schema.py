"""The store's names and tables.

A new table, key or trigger field leaves ``FORMAT_VERSION`` as it is. Raise it only for a change
that would make an older program misread the store or damage it, and keep reading the old ones.
"""

import re

DATABASE = "search.sqlite"
LOCK = "writer.lock"
APPLICATION_ID = int.from_bytes(b"SChi")
FORMAT_VERSION = 1

SEARCHED, SKIPPED, GATE = "searched", "skipped", "gate"

SCHEMA = f"""
PRAGMA page_size = 8192;
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
BEGIN;

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE starts (id INTEGER PRIMARY KEY, utc TEXT NOT NULL, versions TEXT NOT NULL);
CREATE TABLE bank (name TEXT PRIMARY KEY, dtype TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE fixed_psds (ifo TEXT PRIMARY KEY, frequencies BLOB NOT NULL, psd BLOB NOT NULL);

CREATE TABLE positions (
    ifo TEXT PRIMARY KEY, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE spans (
    ifo TEXT, kind TEXT, start_ns INTEGER, end_ns INTEGER NOT NULL, reason TEXT NOT NULL,
    PRIMARY KEY (ifo, kind, start_ns)
) WITHOUT ROWID;

CREATE TABLE layouts (id INTEGER PRIMARY KEY, fields TEXT NOT NULL UNIQUE);
CREATE TABLE triggers (
    id INTEGER PRIMARY KEY, ifo TEXT NOT NULL, first_ns INTEGER NOT NULL, last_ns INTEGER NOT NULL,
    count INTEGER NOT NULL, max_snr REAL NOT NULL, max_newsnr REAL NOT NULL,
    layout INTEGER NOT NULL REFERENCES layouts, crc32 INTEGER NOT NULL, records BLOB NOT NULL
);
CREATE INDEX triggers_by_time ON triggers (ifo, last_ns, first_ns, max_snr, max_newsnr, count);

CREATE TABLE grids (id INTEGER PRIMARY KEY, frequencies BLOB NOT NULL);
CREATE TABLE psds (
    id INTEGER PRIMARY KEY, ifo TEXT NOT NULL, start_ns INTEGER NOT NULL,
    grid INTEGER NOT NULL REFERENCES grids, log_least REAL NOT NULL, log_step REAL NOT NULL,
    levels BLOB NOT NULL
);
CREATE INDEX psds_by_time ON psds (ifo, start_ns);

CREATE TABLE journal (
    id INTEGER PRIMARY KEY, ifo TEXT NOT NULL, kind TEXT NOT NULL, version INTEGER NOT NULL,
    crc32 INTEGER NOT NULL, data BLOB NOT NULL
);

CREATE TABLE candidates (
    end_time_ns INTEGER PRIMARY KEY, observing TEXT NOT NULL, ranking REAL NOT NULL, far REAL,
    far_is_bound INTEGER NOT NULL, triggers TEXT NOT NULL, bands TEXT NOT NULL, coinc_file TEXT,
    command_due INTEGER NOT NULL
);
CREATE INDEX commands_due ON candidates (end_time_ns) WHERE command_due;
CREATE TABLE backgrounds (
    observing TEXT PRIMARY KEY, cells INTEGER NOT NULL, dtype TEXT NOT NULL, counts BLOB NOT NULL
);

COMMIT;
"""

ADDITIONS = """
BEGIN;
ALTER TABLE candidates ADD COLUMN details TEXT;
CREATE TABLE background_events (
    observing TEXT NOT NULL, ranking REAL NOT NULL, transients BLOB NOT NULL
);
COMMIT;
"""
"""What a writer adds to a store that lacks it. Readers do without."""
EARLY_TRIGGERS = """
BEGIN;
CREATE TABLE early_triggers (
    id INTEGER PRIMARY KEY, ifo TEXT NOT NULL, report_ns INTEGER NOT NULL, count INTEGER NOT NULL,
    layout INTEGER NOT NULL REFERENCES layouts, crc32 INTEGER NOT NULL, records BLOB NOT NULL
);
CREATE INDEX early_triggers_by_time ON early_triggers (ifo, report_ns, count);
COMMIT;
"""
"""Likewise."""
TABLES = tuple(re.findall(r"CREATE TABLE (\w+)", SCHEMA + ADDITIONS + EARLY_TRIGGERS))
