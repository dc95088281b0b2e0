"""redrock, the DESI survey's fitter, on pcaz's spectra: the baseline for accuracy and speed."""

from __future__ import annotations

import io
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

import pcaz
from data_folder import data_path

SPAN = (3600.0, 9824.0)  # the vacuum wavelengths that its templates cover at every redshift


def run_redrock(spectra: Sequence[pcaz.Spectrum], templates: Sequence[Path] | None = None) -> Table:
    """Z, ZERR, ZWARN and SPECTYPE of each spectrum, in order, on one thread.

    `meta["seconds"]` is the whole fit's CPU time without start-up, though a process's first call
    also compiles redrock's loops. `templates` defaults to every one in redrock/ under PCAZ_DATA.
    """
    try:
        from redrock.targets import DistTargetsCopy
        from redrock.templates import load_dist_templates
        from redrock.zfind import zfind
        from threadpoolctl import threadpool_limits
    except ImportError as error:
        raise SystemExit(f'{error}: pip install ".[bench]"') from error

    paths = templates or sorted(data_path("redrock").glob("rrtemplate-*.fits"))
    with threadpool_limits(1), redirect_stdout(io.StringIO()):
        targets = DistTargetsCopy([_target(i, each) for i, each in enumerate(spectra)])
        loaded = load_dist_templates(targets.wavegrids(), list(map(str, paths)), mp_procs=1)
        start = time.process_time()
        fits = zfind(targets, loaded, mp_procs=1)[1]
        seconds = time.process_time() - start
    best = fits[fits["znum"] == 0]
    best.sort("targetid")
    columns = {name: np.array(best[name.lower()]) for name in ("Z", "ZERR", "ZWARN", "SPECTYPE")}
    return Table(columns, meta={"seconds": seconds})


def _target(number: int, spectrum: pcaz.Spectrum) -> Any:
    from redrock.targets import Spectrum, Target
    from scipy.sparse import identity

    arms = []
    for each in spectrum.segments:
        if each.ivar is None:
            raise ValueError(f"redrock needs the errors of {spectrum.name}")
        order = np.argsort(each.wavelength)
        kept = order[(each.wavelength[order] >= SPAN[0]) & (each.wavelength[order] <= SPAN[1])]
        flux, ivar = each.flux[kept], each.ivar[kept]
        good = np.isfinite(flux) & np.isfinite(ivar) & (ivar > 0)
        flux, ivar = np.where(good, flux, 0), np.where(good, ivar, 0)
        resolution = identity(len(kept), format="dia")
        arms.append(Spectrum(each.wavelength[kept], flux, ivar, resolution, resolution.tocsr()))
    return Target(number, arms)
