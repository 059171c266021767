"""Damaged input for the parsers written here. Anything but a result or an InputError is a fault.

The tests try a few cases of each. For more, under a cap on memory:

    python -m tests.formats.fuzzing SECONDS_EACH [NAME...]
"""

import contextlib
import functools
import itertools
import logging
import random
import resource
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

from streamchisq.formats import numerals
from streamchisq.formats.banks import read_bank
from streamchisq.formats.gates import read_gates
from streamchisq.formats.gwf import checks, long_frames, reader, short_files, validity
from streamchisq.formats.gwf.structures import well_formed
from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.formats.injections import read_injections
from streamchisq.formats.opening import reading
from streamchisq.formats.segments import read_segments
from streamchisq.formats.spectra import read_spectrum
from streamchisq.model.clock import NS, Span, parse_time
from streamchisq.model.errors import InputError
from streamchisq.model.waveform_options import modes_in
from streamchisq.reports.info.input_files import describe
from streamchisq.sources.files import open_strain
from streamchisq.sources.quality import Mask
from streamchisq.templates.model_rules import ruled_model
from tests.formats.frame_bytes import as_version_9, places, resealed

FRAME = Span(1_270_000_000 * NS, 1_270_000_002 * NS)
WORDS = [
    *" \t\n\r,;|\"'#%-+.eEdD:()[]&~<*/_0019\0\x0c\x1c\xa0\u2212\u2028\u0663\xb2\ufeff",
    *["nan", "inf", "1e999", "1e-999", "1e308", "1e99999999999999999999", "1,234", "-0", "N/A"],
    *["9" * 30, "9" * 5000, "-" * 30_000, " " * 30_000, "(" * 3000, "2015-09-14", "T23:59:60", "Z"],
    *["mass1", "tc", "f_final", "tilt_1", "start", "duration", "frequency", "H1", "else", "**"],
]
TABLES = {
    "# my bank\nmass1,mass2,spin1z,f_final,approximant,phase_order\n30,20,0.1,0,TaylorF2,4\n"
    "1.4,1.3,0,49,,\n": read_bank,
    "Title\nchirp_mass;q;a_1;tilt_1;mode_array\n1,5;0,8;0,1;1;22\n1.234,5;2;0;0;\n": read_bank,
    "".join(f"{i / 256 - 0.03} {(-1) ** i}e-20\n" for i in range(12)): read_bank,
    "mass_1 mass_2 a_1 tilt_1 theta_jn distance tc f_ref\n36 29 0.5 1 1 500 1400000070.3 20\n"
    "9 8 0 0 2 40 2015-09-14T09:50:45 0\n": read_injections,
    "# f H1 L1\n10 1e-44 2e-44\n20 1e-46 nan\n30 1e-46 1e-46\n": lambda p: read_spectrum(
        p, "psd", "H1"
    ),
    "0 1126259446 1126259478 32\n1 1126259500 1126259501.5 1.5\n": lambda p: read_segments(p, "H1"),
    "ifo,start,duration\nH1,2015-09-14 09:50:45,8\n": lambda p: read_segments(p, "H1"),
    "1126259462.4 0.125 0.25\n1126259470 0 1\n": read_gates,
    "".join(f"{1_270_000_000 + i / 256} {i % 3 - 1}e-21\n" for i in range(12)): lambda p: list(
        open_strain(p, ifo="H1").blocks()
    ),
    "H H1_HOFT 1270000000 2 file://localhost/a.gwf\n": describe,
}


def garbled(rng, text):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at = rng.randrange(len(text) + 1)
        other = rng.randrange(len(text) + 1)
        new = rng.choice([rng.choice(WORDS), rng.choice(WORDS), "", text[other:][:20]])
        text = text[:at] + new + text[at + rng.choice([0, 0, 1, 2, 5, 20]) :]
    return text


def tables(rng, path):
    text, read = rng.choice(list(TABLES.items()))
    content = garbled(rng, text).encode(rng.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), "replace")
    path.write_bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)
    rng.choice([read, read, describe])(path)


def numbers(rng, _):
    cells = [
        garbled(rng, x) for x in rng.sample(["1,234.5", "1.234,5", "-1d-3", "1'000", "inf"], 2)
    ]
    mark = numerals.decimal_mark(cells) or "."
    try:
        text = numerals.plain(cells[0], mark)
    except ValueError:  # as it says it does; a table adds the line
        return
    assert numerals.is_number(cells[0]) or "'" in cells[0].translate(numerals._SPELLING)
    float(text)


def times(rng, _):
    seeds = ["1126259462.413", "2016-12-31T23:59:60.5Z", "2015-09-14 11:50:45,4+02:00", "1e9"]
    assert 0 <= parse_time(garbled(rng, rng.choice(seeds))) < 2**63


def settings(rng, _):
    rules = "SPAtmplt:(mtotal<4) & ~(q**2>=3/eta), IMRPhenomD:abs(chi_eff)<1 TaylorF2twoPN:else"
    read, text = rng.choice(
        [(Mask.parse, "0b110=0x2"), (modes_in, "[(2, 2), (3, -3)]")]
        + [(lambda text: ruled_model(text, (3.0, 2.0, 0.1, -0.5)), rules)] * 2
    )
    read(garbled(rng, text))


@functools.cache
def frames():
    with tempfile.TemporaryDirectory() as folder:
        write_gwf(path := Path(folder, "a.gwf"), FRAME, {"H1:STRAIN": np.arange(512.0)})
        flagged = sorted(Path(__file__).with_name("flagged").iterdir())
        return [each.read_bytes() for each in (path, *flagged)]


def damaged(rng, content):
    """Change fields of the structures that are read, mostly with checksums that hide it."""
    spots = [
        (0, 40),
        *((a, b) for a, b in places(content) if content[a + 9] != 2 or rng.random() < 0.02),
    ]
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4])):
        start, end = rng.choice(spots)
        near = rng.randrange(min(end - start, 130))
        at = rng.choice([start + near, end - 1 - near])
        extremes = [struct.pack("<d", x) for x in (np.nan, np.inf, 1e-320, 1e300, -1)]
        new = rng.choice(
            [rng.randbytes(1), rng.randbytes(1), bytes(8), b"\xff" * 8, rng.choice(extremes)]
        )
        content[at : at + len(new)] = new
    if rng.random() < 0.1:
        return content[: rng.randrange(len(content))]
    return resealed(content) if rng.random() < 0.8 else content


def frame_checks(rng, path):
    path.write_bytes(damaged(rng, rng.choice(frames())))
    with reading(path), path.open("rb") as file:
        if checks.check_index(file):
            checks.check_samples(file)
        with well_formed("it"):
            validity.invalid_parts(file, "H1:STRAIN")


def long_frame(rng, path):
    path.write_bytes(damaged(rng, frames()[0]))
    with reading(path), path.open("rb") as file:
        checks.check_index(file)
        if vector := long_frames.find_vector(file, "H1:STRAIN", 0):
            list(long_frames.stream(file, vector, FRAME, rng.choice([None, FRAME])))


def short_file(rng, path):
    def refuse():
        raise InputError("left to the library")

    path.write_bytes(damaged(rng, rng.choice(frames())))
    with reading(path), path.open("rb") as file:
        checks.check_index(file)
        try:
            short = short_files.ShortFile(file, refuse)
        except short_files.UNUSUAL:
            refuse()
        short.has_no_flags("H1:STRAIN")
        short.series("H1:STRAIN", 0)


def version_9(rng, path):
    content = rng.choice(
        [as_version_9(frames()[0], [0, 1]), resealed(frames()[-1].replace(b"\0\x08", b"\0\x09", 1))]
    )
    if (content := damaged(rng, content))[5:6] >= b"\x09":
        path.write_bytes(content)
        list(reader.read_channel(path, "H1:STRAIN"))


PARSERS = {
    f.__name__: f
    for f in (tables, numbers, times, settings, frame_checks, long_frame, short_file, version_9)
}


def attempt(name, seed, folder):
    """Run one case, and tell whether it gave a result."""
    with warnings.catch_warnings(action="error"), contextlib.suppress(InputError):
        PARSERS[name](random.Random(seed), Path(folder, "case"))
        return True
    return False


def main(seconds, *names):
    def too_slow(*_):
        raise RuntimeError("too slow")

    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    signal.signal(signal.SIGPROF, too_slow)
    logging.disable()
    faults = set()
    for name in names or PARSERS:
        end, results = time.monotonic() + float(seconds), 0
        with tempfile.TemporaryDirectory() as folder:
            for seed in itertools.takewhile(
                lambda _, end=end: time.monotonic() < end, itertools.count()
            ):
                signal.setitimer(signal.ITIMER_PROF, 3)
                try:
                    results += attempt(name, seed, folder)
                except Exception as error:
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    if (fault := (type(error), place.filename, place.lineno)) not in faults:
                        faults.add(fault)
                        print(
                            f"{name}, seed {seed}: {place.filename}:{place.lineno}: {error!r:.200}"
                        )
        print(f"{name}: {seed + 1:,} cases, {results:,} results", flush=True)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
