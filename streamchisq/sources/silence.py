"""Files of noise-free strain: zeros to inject signals into, or zeros with signals in them."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace

from streamchisq.conditioning.noise_free import is_noise_free, without_zeros
from streamchisq.formats.series import Series, Track
from streamchisq.model.clock import Span
from streamchisq.model.spectrum import Spectrum
from streamchisq.sources.files import StrainFiles


def with_zeros_as_data(
    files: StrainFiles, spectra: Mapping[str, Spectrum], *, injecting: bool
) -> StrainFiles:
    """Let zeros be searched in each detector that has a fixed spectrum and no noise.

    Nothing but zeros is still no data, unless signals are to be injected.
    """
    parts = dict(files.parts)
    for ifo in set(files.ifos) & set(spectra):
        with closing(StrainFiles({ifo: parts[ifo]}).blocks()) as blocks:
            verdicts = (is_noise_free(block, spectra[ifo]) for block in blocks)
            if next((each for each in verdicts if each is not None), injecting):
                parts[ifo] = [p._replace(track=_raised(p.track, spectra[ifo])) for p in parts[ifo]]
    return StrainFiles(parts)


def _raised(track: Track, spectrum: Spectrum) -> Track:
    def read(span: Span) -> Iterator[Series]:
        for series in track.read(span):
            yield replace(series, values=without_zeros(series.values, spectrum))

    return replace(track, read=read)
