"""The Gaussian blur of the ranking's tables."""

import numpy as np
from scipy.ndimage import gaussian_filter

from streamchisq.model.arrays import blurred


def test_it_is_scipys_gaussian_filter():
    values, widths = np.random.default_rng(0).random((9, 5, 20)), (0.8, 2.1, 3.0)
    expected = gaussian_filter(values, widths, mode=["constant", "wrap", "constant"])
    np.testing.assert_allclose(blurred(values, widths, circular=1), expected, rtol=1e-12)
