"""From a file's own arrays and units to Segments."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Array, Floats, Segment, Spectrum, Unreadable, ZWarn
from .conventions import instruments, motion, units
from .formats.group import IN_MEMORY, Arm, Convention
from .limits import check_pixels
from .options import ReadOptions

_FWHM_PER_WDISP = math.sqrt(8 * math.log(2)) * math.log(10) * 1e-4
_PLAUSIBLE_A = (50.0, 1e11)  # a stated unit that puts a spectrum outside this is a wrong card
_SHORTEST_MEAN_RUN = 16  # pixels: shorter runs of ordered wavelengths are disorder, not arms
_MOST_REPEATS = 64
_FRAME_CARDS = ("AIRORVAC", "AIRVAC", "VACAIR", "WAVEFRAM", "WAVETYPE", "MEDIUM", "PYWWVREF")
_ESTIMATED = "they are estimated from the flux"


class _Grid(NamedTuple):
    """All that follows from one row of wavelengths."""

    raw: Floats
    pieces: list[tuple[slice | Array, Floats]]  # pixels in strict order, and their vacuum Å
    left_out: Array  # the pixels that are in no piece
    to_flambda: Floats | None
    resolution: float | Floats | None
    notes: tuple[str, ...]
    zwarn: int


class Converter:
    """Reads rows of one arm. Rows with the same wavelengths share one array of them."""

    def __init__(self, arm: Arm, convention: Convention, options: ReadOptions) -> None:
        check_pixels(arm.pixels)
        self.arm, self._convention, self._options = arm, convention, options
        self._flux_unit = options.flux_unit or arm.flux_unit
        self.unit = units.converted_unit(self._flux_unit)
        self._error = None if options.ignores_errors else arm.error
        self._atmosphere = not instruments.is_in_space(arm.header)
        self._notes = list(arm.notes)
        self.frame = options.frame or self._frame()
        if self._error is None:
            self._notes.append("no errors were read: " + _ESTIMATED)
        is_usual = convention.barycentric or arm.barycentric or instruments.is_muse(arm.header)
        self._applied_kms = motion.applied_kms(arm.header, is_usual or not self._atmosphere)
        if options.barycentric and self._applied_kms is not None:
            self._notes.insert(0, "the wavelengths already have their barycentric correction")
        self._grid: _Grid | None = None

    def add_to(self, spectra: list[Spectrum], rows: slice) -> None:
        """Give each row's spectrum this arm's segments, with what was assumed and flagged."""
        flux, ivar, blank = self._flux_and_ivar(rows)
        wavelength, stored = self.arm.wavelength, self.arm.resolution
        raw = wavelength(rows) if callable(wavelength) else None
        resolutions = stored(rows) if callable(stored) and not self._options.resolution else None
        for row, (spectrum, row_flux) in enumerate(zip(spectra, flux, strict=True)):
            grid = self._grid
            if grid is None or (raw is not None and not np.array_equal(raw[row], grid.raw)):
                values = np.array(wavelength if raw is None else raw[row], dtype=np.float64)
                grid = self._grid = self._make_grid(values)
            row_ivar, notes = None if ivar is None else ivar[row], grid.notes
            if len(grid.left_out) and np.isfinite(row_flux[grid.left_out]).any():  # else padding
                notes = (*notes, "pixels whose wavelengths are missing or repeated are left out")
            if row in blank:
                row_ivar = None
                notes = (*notes, "its errors are all zero or missing: " + _ESTIMATED)
            if grid.to_flambda is not None:
                row_flux *= grid.to_flambda
                row_ivar = None if row_ivar is None else row_ivar / grid.to_flambda**2
            power = grid.resolution
            if resolutions is not None:
                power = self._resolving_power(resolutions[row], grid.raw)
            velocity, stretch = self._applied_kms or 0.0, 1.0
            if self._options.barycentric and self._applied_kms is None:
                velocity = motion.needed_kms(self.arm.header, spectrum.ra, spectrum.dec)
                stretch = 1 + velocity / units.C_KMS
                notes = (*notes, "the wavelengths had no barycentric correction")
            segments = [
                Segment(
                    vacuum if stretch == 1 else vacuum * stretch,
                    row_flux[pixels],
                    None if row_ivar is None else row_ivar[pixels],
                    resolution=power[pixels] if isinstance(power, np.ndarray) else power,
                    velocity_kms=velocity,
                    atmosphere=self._atmosphere,
                )
                for pixels, vacuum in grid.pieces
            ]
            extend(spectrum, segments, notes, grid.zwarn)

    def _frame(self) -> str:
        header, convention = self.arm.header, self._convention
        if (vacuum := header.flag("VACUUM")) is not None:
            return "vacuum" if vacuum else "air"
        stated = header.text(*_FRAME_CARDS)
        if linetools := re.search(r'"airvac": "(\w+)', header.text("METADATA")):
            stated = linetools[1]
        if frame := {"air": "air", "vac": "vacuum"}.get(stated[:3].lower(), self.arm.frame):
            return frame
        if frame := convention.frame or ("" if self._atmosphere else "vacuum"):
            self._notes.append(f"{frame} wavelengths, as is usual for this format")
            return frame
        if any(header.text(f"CTYPE{n}")[:5] in ("WAVE", "WAVE-", "FREQ") for n in (1, 2, 3)):
            self._notes.append("vacuum wavelengths, which is what its CTYPE means")
            return "vacuum"
        frame = "air" if instruments.reduces_in_air(header) else self.arm.default_frame
        self._notes.append(f"{frame} wavelengths: the file does not say which")
        return frame

    def _flux_and_ivar(self, rows: slice) -> tuple[Floats, Floats | None, set[int]]:
        """Also the rows whose errors a pipeline left blank, which is to give none."""
        arm = self.arm
        blank: set[int] = set()
        flux = arm.flux(rows).astype(np.float64)
        ivar = None
        if self._error:
            ivar = self._error(rows).astype(np.float64)
            kind = self._options.error_kind or arm.error_kind
            if (scale := units.scale(arm.error_unit, arm.flux_unit, kind) or 1) != 1:
                ivar *= scale
            if kind == "sigma":
                ivar *= np.abs(ivar)
            if kind != "ivar":
                if self._convention != IN_MEMORY:
                    empty = np.flatnonzero(~np.any(np.abs(ivar) > 0, axis=1)).tolist()
                    blank = {row for row in empty if np.any(np.abs(np.diff(flux[row])) > 0)}
                ivar = np.where(ivar > 0, 1 / ivar, 0.0)
        if units.is_magnitude(self._flux_unit):
            flux = 10 ** (-0.4 * (flux + 48.6))
            ivar = None if ivar is None else ivar / (0.4 * math.log(10) * flux) ** 2
        if arm.mask:
            bad = np.abs(arm.mask(rows)) > 0
            if ivar is not None:
                ivar[bad] = 0
            for row in range(len(flux)) if ivar is None else blank:
                flux[row, bad[row]] = np.nan
        return flux, ivar, blank

    def _make_grid(self, raw: Floats) -> _Grid:
        notes = list(self._notes)
        vacuum, is_doubtful = self._angstroms(raw, notes)
        if self.frame == "air":
            vacuum = units.air_to_vacuum(vacuum)
        pieces = [(pixels, vacuum[pixels]) for pixels in _ordered_pieces(vacuum)]
        is_left = np.ones(len(raw), bool)
        for pixels, _ in pieces:
            is_left[pixels] = False
        if len(pieces) > 1:
            notes.append(f"the wavelengths overlap: read as {len(pieces)} arms of one object")
        resolution = self._resolution(raw, vacuum, notes) if pieces else None
        to_flambda = units.flambda_factor(vacuum, self._flux_unit)
        if not self._flux_unit:
            notes.append("flux per unit wavelength, or counts: the file gives no unit")
        zwarn = int(ZWarn.DOUBTFUL_UNIT) if is_doubtful else 0
        return _Grid(raw, pieces, is_left.nonzero()[0], to_flambda, resolution, tuple(notes), zwarn)

    def _angstroms(self, raw: Floats, notes: list[str]) -> tuple[Floats, bool]:
        """Also whether another unit would suit the values as well."""
        unit, rival = self._options.wavelength_unit or self.arm.wavelength_unit, ""
        wavelength = units.to_angstrom(raw, unit)
        if wavelength is not None and not self._options.wavelength_unit:
            low, high = _PLAUSIBLE_A
            is_plausible = (wavelength > low) & (wavelength < high) & (raw != 0)
            if not is_plausible.any() and np.isfinite(raw).any():
                wavelength = None
        if wavelength is None:
            units.refuse_other_axis(unit)
            in_memory = self._convention == IN_MEMORY
            hint = "Angstrom" if in_memory else instruments.unit_near_1000(self.arm.header)
            guess, rival = units.guess_unit(raw, hint)
            if rival:
                notes.insert(0, f"wavelengths in {guess}, or is it {rival}? Give --wavelength-unit")
            elif guess != "Angstrom" or not in_memory:
                instead = f", not {unit!r}" if unit else ""
                notes.append(f"wavelengths in {guess}{instead}, judging by their values")
            wavelength = units.to_angstrom(raw, guess)
        assert wavelength is not None
        wavelength[(raw == 0) | np.isinf(wavelength)] = np.nan  # zero is padding, even as a log
        return wavelength, bool(rival)

    def _resolution(self, raw: Floats, vacuum: Floats, notes: list[str]) -> float | Floats | None:
        if self._options.resolution:
            return float(self._options.resolution)
        stored, header = self.arm.resolution, self.arm.header
        if stored is not None:
            return None if callable(stored) else self._resolving_power(stored, raw)
        stated = header.number("SPEC_RES", "SPECRES", "RESOLUTION", "RESPOWER", "RP")
        if 10 <= stated < math.inf:  # smaller values are widths, in some unit
            return stated
        if known := instruments.documented_resolution(header, self._convention.name, vacuum):
            notes.append(f"the usual resolution of {known[0]}")
            return known[1]
        return None

    def _resolving_power(self, stored: Array, raw: Floats) -> float | Floats | None:
        power = np.array(stored, dtype=np.float64)
        if self.arm.resolution_kind != "power":
            power = (raw if self.arm.resolution_kind == "fwhm" else 1 / _FWHM_PER_WDISP) / power
        usable = (power > 0) & (power < math.inf)
        if not usable.all():
            if not usable.any():
                return None
            known = np.flatnonzero(usable)
            power = np.interp(np.arange(len(power)), known, power[known])
        return float(power.item()) if power.size == 1 else power


def extend(whole: Spectrum, parts: Sequence[Segment], notes: tuple[str, ...], zwarn: int) -> None:
    whole.segments = [*whole.segments, *parts]
    whole.zwarn |= zwarn
    whole.assumptions = tuple(dict.fromkeys(whole.assumptions + notes))


def _ordered_pieces(wavelength: Floats) -> list[slice | Array]:
    """Sets of pixels whose wavelengths strictly rise or fall, leaving out those that have none."""
    if len(wavelength) > 1 and wavelength[0] > 0 and (wavelength[1:] > wavelength[:-1]).all():
        return [slice(None)]
    usable = np.flatnonzero(wavelength > 0)
    if len(usable) < 2:
        return []
    steps = np.diff(wavelength[usable])
    if 0 < np.count_nonzero(steps == 0) * _MOST_REPEATS < len(usable):  # a few rows written twice
        usable, steps = usable[np.r_[True, steps != 0]], steps[steps != 0]
    rising = 2 * np.count_nonzero(steps > 0) >= np.count_nonzero(steps)
    breaks = np.flatnonzero(steps <= 0 if rising else steps >= 0) + 1
    if not len(breaks) and len(usable) == len(wavelength):
        return [slice(None)]
    if len(breaks) * _SHORTEST_MEAN_RUN < len(usable) and steps.all():
        return [run for run in np.split(usable, breaks) if len(run) > 1]
    # Shuffled or interleaved: sort, and give each repeat of a wavelength to another piece.
    order = usable[np.argsort(wavelength[usable], kind="stable")]
    repeat = np.arange(len(order)) - np.searchsorted(wavelength[order], wavelength[order])
    if repeat.max() >= _MOST_REPEATS:
        raise Unreadable(f"the wavelength {wavelength[order][repeat.argmax()]:g} Å keeps repeating")
    pieces = [order[repeat == n] for n in range(repeat.max() + 1)]
    # A few stray repeats are no arm: their pixels would seem as wide as the gaps between them.
    return [piece for piece in pieces if len(piece) > max(1, len(order) // _MOST_REPEATS)]
