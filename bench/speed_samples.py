"""The inputs of the whole fit's benchmarks, and the check that they were fitted rightly."""

from __future__ import annotations

import gzip
import os
import shutil
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table

import hardships
import pcaz
import trials
from data_folder import data_path

SDSS_FILES = "SDSS `spec` files"
_ARRAYS = ("WAVELENGTH", "FLUX", "IVAR")


class Sample(NamedTuple):
    path: Path
    first: Path  # its first spectrum alone, whose fit takes the fixed cost of a run
    z: trials.Array

    def check(self, results: Any) -> None:
        """Against a contender that is fast because it is broken. This is no test of accuracy."""
        secure = np.asarray(results["ZWARN"]) == 0
        right = np.abs(results["Z"] - self.z) < 0.01 * (1 + self.z)
        if not secure.any() or right[secure].mean() < 0.8:
            raise SystemExit(f"the redshifts of {self.path.name} are wrong")


@cache
def sample(folder: Path, name: str, count: int = 1000) -> Sample:
    """A trial, a hardship, SDSS_FILES, or the whole of a survey."""
    path = folder / f"{name}-{count}.fits"
    if name == SDSS_FILES:
        return _sdss_files(folder / "files", count)
    if name in trials.TRIALS | hardships.HARDSHIPS:
        truth = (trials if name in trials.TRIALS else hardships).make(name, path, n=count)
    else:
        truth = data_path("surveys", f"{name}.truth.ecsv")
        path.write_bytes(gzip.decompress(data_path("surveys", f"{name}.fits.gz").read_bytes()))
    first = path.with_suffix(".first.fits")
    with fits.open(path) as hdus:
        for hdu in hdus:
            if hdu.header["NAXIS"] == 2:
                hdu.data = hdu.data[:1]
        hdus.writeto(first)
    return Sample(path, first, np.array(Table.read(truth)["Z"]))


def _sdss_files(folder: Path, count: int) -> Sample:
    """Hard links to the few that there are."""
    originals = sorted(data_path("files", "sdss_spec").glob("spec-*.fits"))
    folder.mkdir()
    paths = [folder / f"spec-{i:05}.fits" for i in range(count)]
    for i, path in enumerate(paths):
        if i < len(originals):
            shutil.copyfile(originals[i], path)
        else:
            os.link(paths[i % len(originals)], path)
    z = [pcaz.read(path)[0].catalogue_z for path in originals]
    return Sample(folder, paths[0], np.resize(z, count))


def finer(whole: Sample, rows: trials.Array, factor: int, path: Path) -> Sample:
    """Some rows of a stack on `factor` times the pixels, each with independent noise."""
    wavelength, flux, ivar = (fits.getdata(whole.path, name) for name in _ARRAYS)
    flux, ivar = flux[rows, :, None], ivar[rows, :, None].repeat(factor, axis=2) / factor
    noise = np.random.default_rng(0).normal(size=ivar.shape)
    flux = flux + (noise - noise.mean(axis=2, keepdims=True)) / np.sqrt(np.where(ivar > 0, ivar, 1))
    places = (np.arange(len(wavelength) * factor) + 0.5) / factor - 0.5
    inside = (places >= 0) & (places <= len(wavelength) - 1)
    arrays = [np.interp(places, np.arange(len(wavelength)), wavelength)]
    arrays += [each.reshape(len(rows), -1) for each in (flux, ivar)]
    hdus = [fits.ImageHDU(a[..., inside], name=n) for a, n in zip(arrays, _ARRAYS, strict=True)]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path, overwrite=True)
    return Sample(path, whole.first, whole.z[rows])
