"""The bank that a search uses when it is given none. ``docs/banks.md`` says how it is made."""

from pathlib import Path

PATH = Path(__file__).with_name("black_holes.csv")
COVERS = "for black holes of 8 to 200 solar masses, mass ratios to 3 and spins to 0.5"
