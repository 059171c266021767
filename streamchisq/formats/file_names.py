"""What a strain file's name says, as in ``H-H1_GWOSC_4KHZ_R1-1186741846-32.hdf5``."""

import os
import re
from pathlib import Path

from streamchisq.formats import detectors
from streamchisq.formats.opening import PathLike
from streamchisq.model.clock import NS, Span

_TIMES = re.compile(r"[A-Za-z0-9]+-.+-(\d{9,10})-(\d+)(\.[A-Za-z]\w*)+")
_DETECTOR = re.compile(r"(?:([A-Z])-(?=\1))?([A-Z]\d)(?![A-Za-z0-9])")


def named_span(path: PathLike) -> Span | None:
    """Return the start and duration at the end of a name that follows the convention."""
    found = _TIMES.fullmatch(os.path.basename(path))  # noqa: PTH119
    return Span(int(found[1]) * NS, (int(found[1]) + int(found[2])) * NS) if found else None


def named_ifo(path: PathLike, given: str | None = None) -> str | None:
    """Return the detector that starts a name; else ``given``; else one that it mentions."""
    name = Path(path).name
    found = _DETECTOR.match(name)
    if found and (found[1] or detectors.mentioned(found[2])):
        return found[2]
    return given or detectors.mentioned(name)
