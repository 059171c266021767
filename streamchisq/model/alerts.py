"""What to do about a significant candidate. These choices may change when a run is resumed."""

from dataclasses import dataclass

from streamchisq.model.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Alerts:
    """Each field is the option of ``streamchisq run`` with ``--alert-`` before its name."""

    far: float = 1e-3
    """A candidate with at most this false-alarm rate, in Hz, gets a ``coinc.xml``."""
    command: tuple[str, ...] = ()
    """A program and its arguments, to be run with that file's path after them."""
    program: str = "streamchisq"
    """The name in that file's ``process`` table."""

    def __post_init__(self) -> None:
        if not self.far >= 0:
            raise InputError(f"--alert-far is {self.far:g}, but it must be 0 or more")
        if not (self.program and self.program.isprintable()):
            raise InputError(f"--alert-program is {self.program!r}, but it must be a name")
