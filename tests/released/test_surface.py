"""No released flag, name or argument goes away. At a release, add new lines to ``surface.txt``."""

from pathlib import Path

from tests.released.surface import surface


def test_all_that_was_released_is_still_there():
    released = Path(__file__).with_name("surface.txt").read_text().splitlines()
    assert len(released) > 400
    assert set(released) - set(surface()) == set()
