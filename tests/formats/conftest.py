import pytest

from streamchisq.model.errors import InputError


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def refusal():
    """Return a reader's message, which must be one line that names the file once."""

    def refuse(reader, path, *args):
        with pytest.raises(InputError) as caught:
            reader(path, *args)
        message = str(caught.value)
        assert message.startswith(f"{path}: ")
        assert message.count(str(path)) == 1
        assert "\n" not in message
        return message

    return refuse
