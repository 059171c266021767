"""Section X: the goodness-of-fit test χ̄², which looks at all of the data."""

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Floats
from streamchisq.stats.matched_filter import MatchedFilter

__all__ = ["GoodnessOfFit"]


class GoodnessOfFit:
    """χ̄² = (s, s) − |z|², the power that is left when the best-fitting template is taken out.

    Parameters
    ----------
    matched
        The filter. Its inner product sets the stretch of time and the frequencies that count.

    Attributes
    ----------
    matched
        As given.
    dof
        N − 1, or N − 2 if the phase is unknown, where N is the inner product's ``dimension``.

    Examples
    --------
    >>> from streamchisq.stats.inner_product import InnerProduct
    >>> white = InnerProduct(2 / 4, rate=4, length=4)
    >>> test = GoodnessOfFit(MatchedFilter([1, 0, 0, 0], white, known_phase=True))
    >>> print(f"{test.chisq([9, 1, 2, 3], 0):.1f} {test.dof}")
    14.0 3
    """

    def __init__(self, matched: MatchedFilter) -> None:
        self.matched = matched
        self.dof = matched.product.dimension - len(matched.templates)

    def chisq(self, strain: ArrayLike, time: ArrayLike) -> Floats:
        """Return χ̄² at any time or times. The arguments are those of `MatchedFilter.snr`."""
        z = self.matched.snr(strain, time)
        s_s = self.matched.product(strain, strain)
        s_s = np.reshape(s_s, s_s.shape + (1,) * np.ndim(time))
        return np.maximum(s_s - abs(z) ** 2, 0)  # rounding can take a perfect fit below zero
