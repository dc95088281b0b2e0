"""The night sky behind a spectrum: its file's own or, for those with none, the usual features."""

import re
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import PcazError, Segment, Spectrum, Unreadable
from .._read import ReadOptions
from .._read.containers import FitsFile, Source
from .._read.containers.detect import open_container
from .._read.conventions.roles import VOCABULARY
from .._read.formats.aao import is_2dfgrs, is_6dfgs
from .._run.opener import Opener

# In vacuum Å: Hg, [O I] and Na D; then the brightest lines of OH, with close pairs as one.
SKY_LINES = [
    float(each)
    for each in """4047.7 4359.6 5462.3 5578.9 5891.6 5897.6 6302.0 6365.5
    6238 6260 6501 6831 6866 6925 6951 7243 7278 7318 7343 7372 7718 7753 7796 7824 7856 7916 7967
    7996 8028 8291 8301 8347 8402 8433 8468 8507 8764 8770 8780 8829 8839 8888 8923 8961 9004 9316
    9326 9378 9423 9443 9462 9480 9506 9522 9556 9570 9702 9723 9794 9875 9919 9949 9961 10016
    10028 10086 10127 10156 10174 10193 10214 10229 10289 10299""".split()  # noqa: SIM905
]
# Those that cpp/src/spectrum/clean.cpp may mask.
TELLURIC_BANDS = [(6866, 6925), (7165, 7330), (7592, 7690), (8130, 8340), (8950, 9190)]
TELLURIC_BANDS += [(9290, 9660), (11100, 11600), (13400, 14900), (17900, 19600)]

_NAME = re.compile(r"(opt_counts_|flux_)?(sky|background|bkg)(_?spec(trum)?|_flux)?", re.IGNORECASE)
_ROW_CARDS = ("ROW", "ARRAY", "BANDID")
_MOST_ROWS = 8


class SkyReader:
    """Reads a file again with its sky in place of its flux, so that the same rules apply."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = replace(options, error_column="none", error_file=None, error_kind=None)
        self._path, self._openers = "", list[Opener]()

    def close(self) -> None:
        while self._openers:
            self._openers.pop().close()

    def read(self, spectrum: Spectrum) -> list[Segment]:
        """Nothing, unless it is on the spectrum's own wavelengths."""
        path = spectrum.file
        if path != self._path:
            self.close()
            self._path = path
            with suppress(PcazError, Unreadable, OSError):
                self._openers = [Opener(replace(self._options, **p), "") for p in _places(path)]
        for opener in self._openers:
            row = spectrum.index if opener.count(path) > 1 else 0  # fibres may share one sky
            [sky] = opener.read(path, row, row + 1)
            if not isinstance(sky, str) and _is_beside(sky, spectrum):
                return list(sky.segments)
        return []


def _places(path: str) -> list[dict[str, Any]]:
    """The reading options that might give the sky: a column, a row of an image, or an image."""
    with closing(Source(path)) as source:
        file = open_container(source, VOCABULARY, floats=True)
        hdus = list(file) if isinstance(file, FitsFile) else []
        sheets = [hdu.sheet for hdu in hdus if hdu.is_table]
        sheets += [] if isinstance(file, FitsFile) else file.sheets
        columns: list[int | str] = [
            n for sheet in sheets for n in sheet.names if _NAME.fullmatch(n)
        ]
        images = [hdu for hdu in hdus if hdu.is_image]
        for hdu in images:
            for row in range(2, _MOST_ROWS + 1):
                label = hdu.header.text(*(f"{card}{row}" for card in _ROW_CARDS))
                columns += [row] * bool(_NAME.fullmatch(re.split("[ :,]", label)[0]))
        if isinstance(file, FitsFile) and (is_2dfgrs(file) or is_6dfgs(file)):
            columns.append(3)
        places: list[dict[str, Any]] = [{"flux_column": each} for each in dict.fromkeys(columns)]
        named = [{"hdu": hdu.index} for hdu in images if _NAME.fullmatch(hdu.name)]
        return places + named * (len(named) == 1)  # of several, which is whose is not known


def _is_beside(sky: Spectrum, spectrum: Spectrum) -> bool:
    return len(sky.segments) == len(spectrum.segments) and all(
        one.flux.shape == other.flux.shape
        and np.allclose(one.wavelength, other.wavelength, 5e-4)  # air may be taken for vacuum
        and not np.array_equal(one.flux, other.flux, equal_nan=True)
        for one, other in zip(sky.segments, spectrum.segments, strict=True)
    )
