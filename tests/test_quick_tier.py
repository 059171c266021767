"""The list of slow tests does not outlive them."""

from tests.conftest import ROOT, slow_tests


def test_every_slow_test_exists():
    for name in slow_tests():
        path, _, function = name.partition("::")
        assert (ROOT / path).exists(), name
        assert not function or f"def {function}(" in (ROOT / path).read_text(encoding="utf-8"), name
