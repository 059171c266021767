"""An alert's sky map, by BAYESTAR."""

from pathlib import Path
from typing import Any

from astropy.utils import iers
from igwn_ligolw import lsctables, utils
from ligo.skymap import bayestar, io

from streamchisq.formats.atomic import atomic_path
from streamchisq.templates.models import default_model

iers.conf.auto_download = False


def sky_map_of(coinc: Path, f_low: float) -> Any:
    """Return the multi-order map of a ``coinc.xml``, whatever program that names."""
    document = utils.load_filename(str(coinc))
    for process in lsctables.ProcessTable.get_table(document):
        process.program = "pycbc"  # whose convention for the phase is ours
    (event,) = io.events.ligolw.open(document, psd_file=str(coinc)).values()
    model = default_model(event.template_args["mass1"], event.template_args["mass2"])
    return bayestar.localize(event, model, f_low)


def write_sky_map(path: Path, sky_map: Any) -> None:
    """Write a map as FITS."""
    with atomic_path(path) as draft:
        io.write_sky_map(str(draft), sky_map, nest=True)
