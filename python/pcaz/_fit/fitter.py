"""The reusable fitter: from spectra to rows of results, through the C++ core."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._base import Figure, Floats, PathLike, Segment, Spectrum, Table, UsageError
from .._base.fitted import Candidate, Curve, Fitted, Posterior, candidates_of, second_of
from .._base.options import as_bands, as_class, as_classes
from .._read import as_spectra, curves, read
from .._results import Columns, Results
from .._results.table import as_table
from .._templates.collection import Templates
from .inspection import Inspection
from .priors import Prior, as_nz, as_prior

_PLAY = 1e-5  # in z: a range to search cannot be empty


class Fitter:
    """Measures redshifts. Make one and reuse it; it can be pickled, and shared between threads.

    `templates` is a `Templates`, one or more files, or None for the bundled ones. `method` is
    "bayes", "weighted", "pcaz" or "ccf". `components` uses only each set's first eigentemplates.
    `classes`, `z_min` and `z_max` limit the search, and `class_priors`, such as {"qso": 0.9},
    replaces a class's prior. `resolution` (λ/FWHM) replaces the spectra's own. `sky_bands` are
    ranges in Å to leave out, in place of the recipe's. `response` is a file or (wavelength,
    values) to divide by. `clean=False` takes pixels and errors as given. `posterior` adds the
    column PZ, on the grid `redshifts`. `threads` defaults to the cores that the process may use.
    `prior_nz` is the survey's n(z): a table of it, or earlier results to estimate it from, or the
    file of either; or arrays (z, n), alone or by class. `measure` adds columns of line fluxes and
    widths, VDISP and DN4000.
    """

    def __init__(
        self,
        templates: Templates | PathLike | Sequence[PathLike] | None = None,
        *,
        method: str = "bayes",
        components: int | None = None,
        classes: str | Iterable[str] | None = None,
        class_priors: Mapping[str, float] | None = None,
        z_min: float | None = None,
        z_max: float | None = None,
        resolution: float | None = None,
        sky_bands: Iterable[Sequence[float]] | None = None,
        response: curves.Curve | None = None,
        clean: bool | None = None,
        posterior: bool = False,
        threads: int | None = None,
        prior_nz: Any = None,
        measure: bool = False,
    ) -> None:
        if not isinstance(templates, Templates):
            templates = Templates.load(*template_paths(templates))
        if not isinstance(class_priors, Mapping | None):
            raise UsageError('class_priors must be a mapping, such as {"qso": 0.9}')
        options = {
            "method": method,
            "components": components,
            "classes": as_classes(classes),
            "class_priors": {as_class(k): v for k, v in dict(class_priors or {}).items()},
            "z_min": z_min,
            "z_max": z_max,
            "resolution": resolution,
            "sky_bands": None if sky_bands is None else as_bands(sky_bands),
            "response": curves.as_curve(response, "response"),
            "clean": clean,
            "posterior": posterior,
            "threads": threads,
            "prior_nz": as_nz(prior_nz),
            "measure": measure,
        }
        try:
            self.__setstate__((templates, options))
        except UsageError as error:
            if str(error).startswith("n(z)") and isinstance(prior_nz, str | os.PathLike):
                raise UsageError(f"{prior_nz}: {error}") from None
            raise

    def __getstate__(self) -> tuple[Templates, dict[str, Any]]:
        return self.templates, self._options

    def __setstate__(self, state: tuple[Templates, dict[str, Any]]) -> None:
        self.templates, self._options = state
        self._core = _core.Fitter(self.templates, self._options)

    @property
    def redshifts(self) -> Floats:
        """The centres of the posterior's bins. Empty unless the method is bayes."""
        return self._core.redshifts()

    def fit(
        self,
        source: Any,
        flux: Any = None,
        ivar: Any = None,
        *,
        priors: Sequence[Prior] | None = None,
        **read_options: Any,
    ) -> Table:
        """A table with a row for each spectrum, in order.

        Give wavelengths, `flux` and optionally `ivar`, with a row per spectrum; or one file; or
        `Spectrum` objects, ours or specutils'. `priors` has, for each spectrum, None, (z, σ), or
        arrays (z, P).
        """
        spectra = _spectra(source, flux, ivar, read_options)
        return Results({}, list).table(self._columns(spectra, priors))

    def inspect(
        self,
        source: Any,
        flux: Any = None,
        ivar: Any = None,
        *,
        prior: Prior = None,
        **read_options: Any,
    ) -> Inspection:
        """One spectrum's result, with its pixels, candidates, reconstructions and curves."""
        spectra = _spectra(source, flux, ivar, read_options)
        if len(spectra) != 1:
            raise UsageError(
                f"inspect takes one spectrum, not {len(spectra)}: pick one from read()"
            )
        parts = self._core.inspect(spectra, self._priors([prior], 1))
        fitted, models = parts.pop("columns"), parts.pop("models")
        pz = parts.pop("pz").astype(np.float64)
        row = as_table(self._completed(fitted, spectra, 0))[0]
        pairs = zip(candidates_of(row), models, strict=False)
        fit = Inspection(
            result=row,
            candidates=tuple(each._replace(model=model) for each, model in pairs),
            curves=tuple(Curve(*curve) for curve in parts.pop("curves")),
            posterior=Posterior(self.redshifts, pz) if len(pz) else None,
            **parts,
        )
        return _Blend(**vars(fit), fitter=self, spectrum=spectra[0]) if second_of(row) else fit

    def _columns(
        self,
        spectra: list[Spectrum],
        priors: Sequence[Prior] | None = None,
        first_row: int = 0,
        models: list[Floats] | None = None,
    ) -> Columns:
        """The table's columns. Their shapes depend on the options alone, so that chunks join.

        Each segment's best model is appended to `models`.
        """
        fitted = self._core.fit(spectra, self._priors(priors, len(spectra)), models)
        return self._completed(fitted, spectra, first_row)

    def _priors(self, priors: Sequence[Prior] | None, count: int) -> list[Prior]:
        if priors is None:
            return []
        pairs = list(map(as_prior, priors if isinstance(priors, Iterable) else [priors]))
        if len(pairs) != count:
            raise UsageError(f"there are {len(pairs)} priors for {count} spectra")
        if any(pairs) and self._options["method"] != "bayes":
            raise UsageError("only the bayes method takes priors")
        return pairs

    def _completed(
        self, fitted: dict[str, Any], spectra: list[Spectrum], first_row: int
    ) -> Columns:
        if self._options["measure"]:
            fitted["FLUX_UNIT"] = np.array([each.flux_unit for each in spectra], str)
        ids = [i if s.targetid is None else s.targetid for i, s in enumerate(spectra, first_row)]
        first = {
            "TARGETID": np.array(ids, np.int64),
            "NAME": np.array([each.name for each in spectra], str),
            "FILE": np.array([each.file for each in spectra], str),
            "INDEX": np.array([each.index for each in spectra], int),
        }
        last = {
            "RA": np.array([each.ra for each in spectra], float),
            "DEC": np.array([each.dec for each in spectra], float),
            "FRAME": np.array([each.frame for each in spectra], str),
        }
        return first | fitted | last


def options_of(fitter: Fitter) -> dict[str, Any]:
    """The keywords, but for `templates`, that make the same fitter again."""
    return dict(fitter._options)


def template_paths(templates: Any) -> Sequence[PathLike]:
    paths = [templates] if isinstance(templates, str | os.PathLike) else templates or []
    if not (isinstance(paths, Sequence) and all(isinstance(p, str | os.PathLike) for p in paths)):
        raise UsageError("templates must be a Templates, a path or a list of paths")
    return paths


def _spectra(source: Any, flux: Any, ivar: Any, read_options: dict[str, Any]) -> list[Spectrum]:
    if isinstance(source, str | os.PathLike) and flux is None and ivar is None:
        return read(source, **read_options)
    return as_spectra(source, flux, ivar, **read_options)


@dataclass(frozen=True, repr=False, eq=False)
class _Blend(Inspection):
    """A fit with a second object, whose model is made only if it is drawn."""

    fitter: Fitter
    spectrum: Spectrum

    def plot(self, candidate: int = 0, *, smooth: int | None = None) -> Figure:
        both = replace(self, candidates=with_second(self.fitter, self.spectrum, self))
        return Inspection.plot(both, candidate, smooth=smooth)


def segments_of(fitter: Fitter, spectrum: Spectrum, fit: Fitted, flux: Floats) -> list[Segment]:
    """The spectrum's segments as the fit had them, ascending and cleaned, but with this flux."""
    segments, start = [], 0
    for each in spectrum.segments:
        own = slice(start, start := start + len(each.flux))
        power = options_of(fitter)["resolution"] or each.resolution
        if isinstance(power, np.ndarray) and each.wavelength[0] > each.wavelength[-1]:
            power = power[::-1]
        pixels = {"wavelength": fit.wavelength[own], "flux": flux[own], "ivar": fit.ivar[own]}
        segments.append(replace(each, **pixels, resolution=power))  # type: ignore[arg-type]
    return segments


def model_at(fitter: Fitter, segments: list[Segment], wanted: Candidate) -> Floats:
    """NaN if no template of its class reaches its redshift."""
    # Galaxies' templates include bare interstellar gas.
    spectype = wanted.spectype.replace("ABSORBER", "GALAXY")
    low, high = wanted.z - _PLAY, wanted.z + _PLAY
    try:
        held = Fitter(fitter.templates, classes=spectype, z_min=low, z_max=high, clean=False)
    except UsageError:
        return np.full(sum(len(each.flux) for each in segments), np.nan)
    return held.inspect(Spectrum(segments)).model


def with_second(fitter: Fitter, spectrum: Spectrum, fit: Fitted) -> tuple[Candidate, ...]:
    """The candidates, with any second object added to the best one's model."""
    second, used = second_of(fit.result), (fit.ivar > 0) & np.isfinite(fit.model)
    if not second or not used.any():
        return fit.candidates
    # The fit expects an object to have a continuum, so the residual is lent one.
    level, residual = np.median(np.abs(fit.model[used])), fit.flux - fit.model
    extra = model_at(fitter, segments_of(fitter, spectrum, fit, residual + level), second) - level
    before, after = (np.sum((fit.ivar * each**2)[used]) for each in (residual, residual - extra))
    best, *others = fit.candidates
    return (best._replace(model=fit.model + extra) if after < before else best, *others)
