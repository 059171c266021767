import numpy as np
import pytest

from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.model.errors import InputError
from tests.store.samples import span


def test_gwpy_reads_channels_of_several_types_and_rates(tmp_path):
    from gwpy.timeseries import TimeSeriesDict

    channels = {
        "H1:STRAIN": np.linspace(1e-23, 1e-21, 4096),
        "H1:SINGLE": np.linspace(0, 1, 512, dtype="f4"),
        "H1:STATE": np.arange(32, dtype="u4") + 2**31,
        "H1:DQ": np.arange(-1, 1, dtype="i4"),
    }
    write_gwf(tmp_path / "a.gwf", span(0, 2), channels)
    for name, series in TimeSeriesDict.read(tmp_path / "a.gwf", list(channels)).items():
        np.testing.assert_array_equal(series.value, channels[name], strict=True)
        assert tuple(series.span) == (1270000000, 1270000002)
    with pytest.raises(InputError, match="a frame cannot hold"):
        write_gwf(tmp_path / "b.gwf", span(0, 2), {"H1:TEXT": np.array(["a"])})
    assert [path.name for path in tmp_path.iterdir()] == ["a.gwf"]
