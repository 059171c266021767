"""What to do about a significant candidate. These choices may change when a run is resumed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from streamchisq.model.errors import InputError


@dataclass(frozen=True, kw_only=True)
class GraceDB:
    """Where alerts are uploaded. Each field is an option that starts with ``--gracedb``."""

    url: str
    """The address of the server's API."""
    group: str = "Test"
    pipeline: str = "streamchisq"
    search: str = "AllSky"
    """For all but early warnings."""
    timeout: float = 10.0
    """Seconds for which an answer is waited for."""

    def __post_init__(self) -> None:
        _check_url(self.url)
        for name in "group", "pipeline", "search":
            _check_name(f"--gracedb-{name}", getattr(self, name))
        if not 0 < self.timeout <= 3600:
            raise InputError(
                f"--gracedb-timeout is {self.timeout:g}, but it must be above 0 and up to 3600"
            )


@dataclass(frozen=True, kw_only=True)
class Alerts:
    """The options of ``streamchisq run`` for alerts, and what an alert says of the run."""

    far: float = 1e-3
    """A candidate with at most this false-alarm rate, in Hz, gets a ``coinc.xml``."""
    command: tuple[str, ...] = ()
    """A program and its arguments, to be run with that file's path after them."""
    program: str = "streamchisq"
    """The name in that file's ``process`` table."""
    gracedb: GraceDB | None = None
    max_age: float = 3600.0
    """Seconds after an alert is found at which its upload, and any live follow-up, is given up."""
    optimize: bool = False
    """Whether the best template near an alert's gives a second alert."""
    sky_maps: bool = False
    offline: bool = False
    """Whether the strain is from files."""
    channels: Mapping[str, str] = field(default_factory=dict)
    """The name of each detector's strain channel, where it has one."""

    def __post_init__(self) -> None:
        if not self.far >= 0:
            raise InputError(f"--alert-far is {self.far:g}, but it must be 0 or more")
        if not self.max_age > 0:
            raise InputError(f"--alert-max-age is {self.max_age:g}, but it must be above 0")
        _check_name("--alert-program", self.program)


@dataclass
class UploadCounts:
    """How a search's uploads have gone since its process started. Any thread may read it."""

    sent: int = 0
    failures: int = 0
    """Tries that failed, whether of an event or of a file that goes with one."""
    dropped: int = 0
    """Alerts that grew too old, or that the server refused."""
    waiting: int = 0


def _check_name(option: str, name: str) -> None:
    if not (name and name.isprintable()):
        raise InputError(f"{option} is {name!r}, but it must be a name")


def _check_url(url: str) -> None:
    if "@" in url:  # it would reach the log and the store
        raise InputError("--gracedb must hold no password; the client finds a token or certificate")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        sound = sound and not (parts.query or parts.fragment)
    except ValueError:
        sound = False
    if not sound or " " in url or not url.isprintable():
        raise InputError(
            f"--gracedb is {url!r}, but it must be the address of an API, "
            "such as http://127.0.0.1:8000/api/"
        )
