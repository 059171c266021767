import platform
import subprocess
import sys

import pytest

FREE_BETWEEN_BLOCKS = """
import psutil
from streamchisq.daemon.heap import release_free_pages

blocks = [b"x" * 100_000 for _ in range(1000)][9::10]
before = psutil.Process().memory_info().rss
release_free_pages()
print(before - psutil.Process().memory_info().rss)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc keeps such pages")
def test_free_pages_between_blocks_in_use_are_given_back():
    freed = int(subprocess.check_output([sys.executable, "-c", FREE_BETWEEN_BLOCKS]))
    assert freed == pytest.approx(900 * 100_000, rel=0.05)
