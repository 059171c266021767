"""The lines of previews in the live feed of candidates."""

from collections.abc import Iterator

from streamchisq.store.previews import OPEN, WITHDRAWN, read_previews
from streamchisq.store.reader import StoreReader


class PreviewFeed:
    """Gives each preview that is still open, and withdraws it if no final line will follow."""

    def __init__(self, store: StoreReader, max_far: float | None) -> None:
        self._store, self._max_far = store, max_far
        self._next = 0
        self._shown: set[int] = set()

    def lines(self) -> Iterator[str]:
        """Yield what is new. Call this before the stored candidates are read, not after."""
        previews = read_previews(self._store, min(self._shown, default=self._next))
        self._shown &= {each.number for each in previews}
        for number, _, far, _, line, state in previews:
            listed = self._max_far is None or (far is not None and far <= self._max_far)
            if state == OPEN and number >= self._next and listed:
                self._shown.add(number)
                yield _with(line, '"final": false')
            elif state != OPEN and number in self._shown:
                self._shown.remove(number)
                if state == WITHDRAWN or not listed:
                    yield _with(line, '"final": false, "withdrawn": true')
            self._next = max(self._next, number + 1)


def _with(line: str, members: str) -> str:
    return f"{line.rstrip()[:-1]}, {members}}}\n"
