"""Caches that are damaged or stale are rebuilt, and kernels run on older processors."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from streamchisq import Bank, Settings
from streamchisq.runtime.cache import prune
from streamchisq.templates.cache import prepared
from tests.conftest import ROOT

SEARCH = """
import json
from streamchisq import Bank
from tests.searching import LongFilter, noise, search
strain = noise(32, 0) + LongFilter((10, 8), 32).signal(12, 20.3)
triggers = search(Bank([10, 1.4, 30], [8, 1.4, 20]), strain, snr_threshold=4).triggers
print(json.dumps([triggers[name].tolist() for name in ("template_id", "snr", "chisq")]))
"""
SMALL_KERNELS = """
import numpy as np
from streamchisq.conditioning.resample import Resampler
from streamchisq.model.strain import StrainBlock
from streamchisq.runtime.fftw import forward
assert forward(4096).plan
print(round(next(Resampler().push(StrainBlock("H1", 0, 4096, np.ones(4096)))).samples[-1], 3))
"""
TWO_KERNELS = """
import numpy as np
from streamchisq.runtime.kernels import kernel
@kernel
def inner(size):
    return np.ones(size).sum()
@kernel
def outer(size):
    return 2 * inner(size)
"""
NAMESAKES = (
    """
from streamchisq.runtime.kernels import called, kernel
def stepper(gain):
    @called
    def walk(count):
        place = 1
        for _ in range(count):
"""
    + 200 * "            place = (place * gain + count) % 1009\n"
    + """
        return place
    return walk
by_2, by_3 = stepper(2), stepper(3)
@kernel
def first(count):
    return by_2(count), by_2(count + 1)
@kernel
def second(count):
    return by_3(count), by_3(count + 1)
"""
)


def run(code, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return subprocess.check_output(command, env=environment, cwd=ROOT, text=True)


def test_cached_kernels_keep_apart_their_functions_of_one_name(tmp_path):
    """Each process numbers the functions that it compiles from the same start."""
    (tmp_path / "made").mkdir()
    (tmp_path / "made" / "up.py").write_text(NAMESAKES)
    places = {
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": f"{tmp_path}:{ROOT}",
        "STREAMCHISQ_CACHE": str(tmp_path),
    }
    alone = [
        run(f"from made.up import *; print({name}(1))", **places) for name in ("first", "second")
    ]
    assert alone[0] != alone[1]
    both = run("from made.up import *; print(first(1)); print(second(1))", **places)
    assert both == "".join(alone)


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:20])


def test_damaged_kernels_and_wisdom_are_rebuilt(tmp_path):
    assert run(SMALL_KERNELS, STREAMCHISQ_CACHE=str(tmp_path)) == "1.0\n"
    for damage, pattern in (
        (flip_a_byte, "*taps*.nbc"),
        (cut_short, "*taps*.nbi"),
        (flip_a_byte, "*.wisdom"),
    ):
        (path,) = tmp_path.rglob(pattern)
        damage(path)
        damaged = path.read_bytes()
        assert run(SMALL_KERNELS, STREAMCHISQ_CACHE=str(tmp_path)) == "1.0\n"
        assert path.read_bytes() != damaged
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    run(SMALL_KERNELS, STREAMCHISQ_CACHE=str(tmp_path))
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


def test_a_kernel_from_the_cache_can_be_compiled_into_another(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "sums.py").write_text(TWO_KERNELS)
    start = f"import sys; sys.path.append({str(tmp_path)!r}); from own.sums import *; "
    for calls, expected in [
        ("inner(3)", "3.0\n"),
        ("inner(3), outer(3)", "3.0 6.0\n"),
        ("outer(3), sum(outer.stats.cache_hits.values())", "6.0 1\n"),
    ]:
        assert run(f"{start}print({calls})", STREAMCHISQ_CACHE=str(tmp_path)) == expected


def test_a_search_starts_without_the_slow_imports():
    code = "import sys, streamchisq.offline.replay; print(*sys.modules)"
    assert not {"scipy.special", "lal", "matplotlib", "asyncio"} & set(run(code).split())


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert run(SMALL_KERNELS, STREAMCHISQ_CACHE=str(tmp_path / "file" / "cache")) == "1.0\n"


@pytest.mark.parametrize("damage", [flip_a_byte, cut_short, lambda path: path.write_bytes(b"")])
def test_a_damaged_bank_is_prepared_again(damage, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("STREAMCHISQ_CACHE", str(tmp_path))
    first = prepared(Bank(10, 8), Settings())
    damage(*tmp_path.rglob("*.npz"))
    for work in [], []:
        again = prepared(Bank(10, 8), Settings(), progress=work.append)
        assert all(map(np.array_equal, first, again))
    assert not work
    assert caplog.text.count("damaged") == 1


def test_a_changed_bank_or_setting_is_not_served_from_the_cache():
    spectra = [
        prepared(bank, Settings(**options)).screen.tobytes()
        for bank, options in [
            (Bank(10, 8), {}),
            (Bank(10, 8, 0, 0.01), {}),
            (Bank(10, 8, f_lower=30), {}),
            (Bank(10, 8), {"f_low": 26}),
            (Bank(10, 8), {"approximant": "IMRPhenomXAS"}),
            (Bank(10, 8, approximant="TaylorF2"), {}),
        ]
    ]
    assert len(set(spectra)) == len(spectra)


def test_the_least_recently_used_files_make_room(tmp_path):
    for age in range(4):
        (tmp_path / str(age)).write_bytes(bytes(10))
        os.utime(tmp_path / str(age), (1000 - age,) * 2)
    prune(tmp_path, 25)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0", "1"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(
    ("cpu", "features"), [("haswell", "+avx,+avx2,+fma"), ("x86-64", "")], ids=["avx2", "sse2"]
)
def test_kernels_give_the_same_triggers_without_avx512(cpu, features):
    native = json.loads(run(SEARCH))
    older = json.loads(run(SEARCH, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features))
    assert len(native[0]) > 5
    np.testing.assert_allclose(older, native, rtol=1e-3)


def test_processes_that_start_together_choose_the_same_plans(tmp_path):
    code = (
        "from streamchisq.runtime import fftw; fftw.forward(4096); "
        "print(sorted(fftw._library().fftw_export_wisdom_to_string().splitlines()))"
    )
    options = {"env": os.environ | {"STREAMCHISQ_CACHE": str(tmp_path)}, "stdout": subprocess.PIPE}
    started = [subprocess.Popen([sys.executable, "-c", code], **options) for _ in range(3)]
    (wisdom,) = {each.communicate()[0] for each in started}
    assert b"fftw_codelet" in wisdom
