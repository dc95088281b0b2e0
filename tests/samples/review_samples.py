"""Spectra with lines at known wavelengths, and a run made of them."""

import shutil
from pathlib import Path

import numpy as np
from astropy.io import fits

from pcaz._cli import main

WAVELENGTH = 10 ** np.arange(np.log10(3800), np.log10(9200), 1e-4)
H_ALPHA = 6564.61
_LINES = {3727.09: 4, 3729.88: 5, 4862.68: 4, 4960.3: 3, 5008.24: 9, H_ALPHA: 14, 6585.27: 3}

SCRIPT = "<script>alert(1)</script>"
FORMULA = "=1+1;@SUM(A1)"
# Each target's redshift and noise. Nothing can be measured in the second.
TARGETS = {"bright": (0.1, 0.1), SCRIPT: (0.2, 100), FORMULA: (0.3, 0.3), "<!-- $data": (0.05, 0.3)}


def galaxy(z, wavelength=WAVELENGTH):
    rest = wavelength / (1 + z)
    return 1 + sum(a * np.exp(-0.5 * ((rest / x - 1) / 3e-4) ** 2) for x, a in _LINES.items())


def observed(z, sigma, wavelength=WAVELENGTH, seed=0):
    flux = np.random.default_rng(seed).normal(galaxy(z, wavelength), sigma)
    return wavelength, flux, np.full(len(flux), sigma**-2.0)


def write_blend(path, z=0.1, z2=0.27):
    wavelength, flux, ivar = observed(z, 0.1)
    columns = np.column_stack([wavelength, flux + 0.4 * galaxy(z2), ivar])
    np.savetxt(path, columns, header="wavelength flux ivar")
    return path


def as_of_the_first_release(table):
    """Without the later columns, and with the checksum of other bundled templates."""
    table.remove_columns(["ZWINDOW", "Z2", "Z2_SPECTYPE", "Z2_PROB"])
    table.meta["TEMPLSUM"] = "0" * 16
    return table


def first_release_run(folder):
    """What pcaz 1.0 made of two galaxies, and the verdicts that its page saved.

    "near" is at z = 6.2. "far" is at 8.5, beyond that version's templates, which gave 1.463.
    Work in `folder`, where the spectra are.
    """
    shutil.copytree(Path(__file__).parents[1] / "fixtures/release-1.0", folder, dirs_exist_ok=True)
    return folder / "z.fits"


def write_stack(path, targets=TARGETS, seed=0):
    rows = [observed(*each, seed=seed + k) for k, each in enumerate(targets.values())]
    wavelength = fits.ImageHDU(WAVELENGTH, name="WAVELENGTH")
    wavelength.header.update(BUNIT="Angstrom", VACUUM=True)
    _, flux, ivar = map(np.array, zip(*rows, strict=True))
    names = fits.Column("NAME", "30A", array=list(targets))
    hdus = [fits.PrimaryHDU(), wavelength, fits.ImageHDU(flux, name="FLUX")]
    hdus += [fits.ImageHDU(ivar, name="IVAR"), fits.BinTableHDU.from_columns([names], name="META")]
    fits.HDUList(hdus).writeto(path, overwrite=True)
    return path


def pcaz_command(*arguments):
    return main(list(map(str, arguments)))


def make_run(folder, *options):
    """The results of TARGETS, and then of a file that cannot be read."""
    (folder / "broken.fits").write_text("not a spectrum")
    inputs = write_stack(folder / "stack.fits"), folder / "broken.fits"
    assert pcaz_command("fit", *inputs, "-o", folder / "z.fits", *options) == 1
    return folder / "z.fits"
