import pytest

from tests.formats.fuzzing import PARSERS, attempt


@pytest.mark.parametrize("name", PARSERS)
def test_damaged_input_gives_a_result_or_an_input_error(tmp_path, name):
    assert {attempt(name, seed, tmp_path) for seed in range(300)} >= {True, name == "numbers"}
