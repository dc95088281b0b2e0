"""A small made-up spectrum, and ways to save it with astropy."""

import numpy as np
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

N = 200
_rng = np.random.default_rng(7)
WAVE = 4000.5 + 12.25 * np.arange(N)
FLUX = _rng.normal(10, 1, N).round(4)
SIGMA = _rng.uniform(0.5, 1.5, N).round(4)
IVAR = SIGMA**-2
LOGLAM = 3.6 + 1e-4 * np.arange(N)
LINEAR = {"CRVAL1": WAVE[0], "CDELT1": 12.25, "CRPIX1": 1, "CTYPE1": "WAVE", "CUNIT1": "Angstrom"}


def in_vacuum(air):
    """Piskunov's direct fit for VALD, which shares no constant with ours."""
    s2 = (1e4 / np.asarray(air, dtype=float)) ** 2
    excess = 8.336624212083e-5 + 2.408926869968e-2 / (130.1065924522 - s2)
    return air * (1 + excess + 1.599740894897e-4 / (38.92568793293 - s2))


def image(data, name=None, **cards):
    hdu = fits.ImageHDU(None if data is None else np.asarray(data), name=name)
    hdu.header.update(cards)
    return hdu


def table(name=None, cards=(), **columns):
    hdu = fits.BinTableHDU(Table(columns), name=name)
    hdu.header.update(cards)
    return hdu


def save(path, *hdus, data=None, **cards):
    primary = fits.PrimaryHDU(None if data is None else np.asarray(data))
    primary.header.update(cards)
    fits.HDUList([primary, *hdus]).writeto(path, overwrite=True)
    return path


def save_stack(path, rows=5, *extra):
    scale = np.arange(1, rows + 1)[:, None]
    names = [f"star {i}" for i in range(rows)]
    return save(
        path,
        image(WAVE, "WAVELENGTH", BUNIT="Angstrom", VACUUM=True),
        image(FLUX * scale, "FLUX"),
        image(IVAR / scale**2, "IVAR"),
        table("META", NAME=names, TARGETID=2**60 + np.arange(rows), Z=np.arange(rows) / 1e4),
        *extra,
    )


def check(segment, wavelength=WAVE, flux=FLUX, ivar=IVAR):
    assert_allclose(segment.wavelength, wavelength, rtol=2e-7)
    assert_allclose(segment.flux, flux, rtol=1e-6)
    if ivar is None:
        assert segment.ivar is None
    else:
        assert_allclose(segment.ivar, ivar, rtol=1e-6)


def only_segment(spectra):
    (spectrum,) = spectra
    (segment,) = spectrum.segments
    return segment


def wat(*solutions):
    text = "wtype=multispec " + " ".join(f'spec{n} = "{s}"' for n, s in enumerate(solutions, 1))
    cards = {f"WAT2_{i // 68 + 1:03d}": text[i : i + 68] for i in range(0, len(text), 68)}
    return cards | {"CTYPE1": "MULTISPE", "WAT1_001": "wtype=multispec units=angstroms"}
