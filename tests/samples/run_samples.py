"""Spectra of known redshift, made from a list of lines, and ways to run the command line."""

import os
import subprocess
import sys

import numpy as np
from astropy.io import fits

from pcaz._cli import main

WAVELENGTH = 10 ** np.arange(np.log10(3800), np.log10(9200), 2e-4)
# Vacuum Å, and the strength in a star-forming galaxy.
LINES = {3727.1: 4, 3729.9: 5, 4862.7: 3, 4960.3: 1.3, 5008.2: 4, 6564.6: 10, 6585.3: 2}
LINES |= {6549.9: 0.7, 6718.3: 1.6, 6732.7: 1.2}
NOISE = 0.1
COMMAND = [sys.executable, "-m", "pcaz"]
QUICK = ["--classes", "galaxy", "--z-max", "0.5"]


def galaxies(count, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.uniform(0.02, 0.3, count)
    flux = rng.normal(1, NOISE, (count, len(WAVELENGTH)))
    for line, strength in LINES.items():
        offset = WAVELENGTH / (line * (1 + z[:, None])) - 1
        flux += strength * np.exp(-0.5 * (offset / 4e-4) ** 2)
    return z, flux.astype(np.float32)


def write_stack(path, count, seed=0, **meta):
    z, flux = galaxies(count, seed)
    wavelength = fits.ImageHDU(WAVELENGTH, name="WAVELENGTH")
    wavelength.header.update(BUNIT="Angstrom", VACUUM=True)
    hdus = [fits.PrimaryHDU(), wavelength, fits.ImageHDU(flux, name="FLUX")]
    hdus.append(fits.ImageHDU(np.full_like(flux, NOISE**-2), name="IVAR"))
    if meta:
        columns = np.rec.fromarrays(list(meta.values()), names=list(meta))
        hdus.append(fits.BinTableHDU(columns, name="META"))
    fits.HDUList(hdus).writeto(path, overwrite=True)
    return z


def write_text(path, seed=0):
    z, flux = galaxies(1, seed)
    columns = np.column_stack([WAVELENGTH, flux[0], np.full(len(WAVELENGTH), NOISE)])
    np.savetxt(path, columns, "%.4f", header="wavelength flux error")
    return z[0]


def pcaz_main(*arguments):
    """The exit status of the command, run in this process."""
    try:
        return main([str(each) for each in arguments])
    except SystemExit as end:
        return end.code


def start(*arguments, **settings):
    settings = {"stderr": subprocess.PIPE, "text": True} | settings
    return subprocess.Popen([*COMMAND, *map(os.fspath, arguments)], **settings)


def assert_same(table, expected, exactly=False):
    """Plans made in different processes differ in their last bits; files change nothing."""
    assert table.colnames == expected.colnames
    identity = ("TARGETID", "NAME", "FILE", "INDEX", "ZWARN", "SPECTYPE", "MESSAGE")
    for name in table.colnames if exactly else identity:
        np.testing.assert_array_equal(table[name], expected[name], name)
    np.testing.assert_allclose(table["Z"], expected["Z"], rtol=0, atol=1e-7)


def assert_right(measured, z):
    np.testing.assert_allclose(measured, z, rtol=0, atol=2e-4)
