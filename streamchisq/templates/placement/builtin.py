"""The bank that a search uses when it is given none. ``docs/banks.md`` says how it is made."""

from pathlib import Path

PATH = Path(__file__).with_name("black_holes.csv")
COVERS = "for black holes of 7 to 200 solar masses"
