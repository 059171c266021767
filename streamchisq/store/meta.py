"""The store's table of JSON values, by key."""

import json
import sqlite3
from typing import Any


def write_meta(connection: sqlite3.Connection, key: str, value: object) -> None:
    """Keep a value, in place of any other."""
    connection.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", [key, json.dumps(value)])


def read_meta(connection: sqlite3.Connection, key: str, default: object = None) -> Any:
    """Return a value, or the default if the store has none."""
    row = connection.execute("SELECT value FROM meta WHERE key = ?", [key]).fetchone()
    return json.loads(row[0]) if row else default
