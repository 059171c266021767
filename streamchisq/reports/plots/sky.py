"""A sky map. This needs ligo.skymap."""

from typing import Any

import ligo.skymap.plot  # noqa: F401  (it gives matplotlib the sky's projections)
import numpy as np
from ligo.skymap import moc, postprocess
from matplotlib.figure import Figure

_ORDER = 8  # pixels of 0.2°
_LEVELS = (0.5, 0.9)


def sky_figure(sky_map: Any) -> Figure:
    """Draw a multi-order map on the whole sky, with the areas of its 50% and 90% regions."""
    found = postprocess.crossmatch(sky_map, contours=_LEVELS)
    density = np.asarray(moc.rasterize(sky_map["UNIQ", "PROBDENSITY"], _ORDER)["PROBDENSITY"])
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes: Any = figure.add_subplot(projection="astro hours mollweide")
    axes.grid()
    axes.imshow_hpx(density, nested=True, cmap="cylon", vmin=0)
    within = postprocess.find_greedy_credible_levels(density / density.sum())
    axes.contour_hpx(within, nested=True, levels=_LEVELS, colors="k", linewidths=0.6)
    half, most = found.contour_areas
    distance = f"{sky_map.meta['distmean']:.0f} ± {sky_map.meta['diststd']:.0f} Mpc"
    axes.set_title(f"50% in {half:,.0f} and 90% in {most:,.0f} square degrees, at {distance}")
    return figure
