"""From a group's arms and catalogue to whole spectra."""

import math
from collections.abc import Sequence

import numpy as np

from .._base import Segment, Spectrum, ZWarn
from .conventions import identity
from .convert import Converter, extend
from .formats.group import Convention, Group
from .options import ReadOptions

_BLOCK_PIXELS = 2**18  # converted at once: enough to hide the overhead, few enough for the cache


class Assembler:
    def __init__(self, group: Group, convention: Convention, options: ReadOptions) -> None:
        self._group = group
        self._converters = [Converter(arm, convention, options) for arm in group.arms]
        self._shared = identity.from_header(group.arms[0].header)
        self._shared["frame"] = self._converters[0].frame
        units = {converter.unit for converter in self._converters}
        self._shared["flux_unit"] = units.pop() if len(units) == 1 else ""
        if len(group) > 1:  # a header describes the field or the first object, not each one
            self._shared |= {"name": "", "targetid": None, "catalogue_z": math.nan}

    def read(self, start: int, stop: int) -> list[Spectrum]:
        """The group's objects from `start` to `stop`."""
        members = self._group.members
        if members is None:
            return self._rows(range(start, stop))
        wanted = sorted(row for rows in members[start:stop] for row in rows)
        by_row: dict[int, Spectrum] = {}
        for run in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1):
            rows = range(run[0], run[-1] + 1)
            by_row.update(zip(rows, self._rows(rows), strict=True))
        return [_merged([by_row[row] for row in rows]) for rows in members[start:stop]]

    def _rows(self, rows: range) -> list[Spectrum]:
        group = self._group
        span = slice(rows.start, rows.stop)
        fields = identity.from_catalogue(group.catalogue, span) if group.catalogue else {}
        flags = fields.get("zwarn")
        fields |= {name: values[span] for name, values in group.facts.items()}
        if flags:
            fields["zwarn"] = [a | b for a, b in zip(flags, fields["zwarn"], strict=True)]
        spectra = [
            Spectrum([], **self._shared | {name: values[i] for name, values in fields.items()})
            for i in range(len(rows))
        ]
        for converter in self._converters:
            step = max(1, _BLOCK_PIXELS // max(1, converter.arm.pixels))
            for i in range(0, len(rows), step):
                block = rows[i : i + step]
                converter.add_to(spectra[i : i + step], slice(block.start, block.stop))
        for spectrum in spectra:
            if not spectrum.segments:
                spectrum.zwarn |= int(ZWarn.NODATA)
                spectrum.segments = [Segment(np.empty(0), np.empty(0), np.empty(0))]
        return spectra


def _merged(parts: Sequence[Spectrum]) -> Spectrum:
    usable = [part for part in parts if len(part.segments[0].wavelength)] or parts[:1]
    for part in usable[1:]:
        extend(usable[0], part.segments, part.assumptions, part.zwarn & int(ZWarn.DOUBTFUL_UNIT))
    return usable[0]
