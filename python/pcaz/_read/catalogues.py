"""Tables of known redshifts, or of priors on them, and which row is whose."""

import math
import re
import unicodedata
import zlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from .._base import Floats, Spectrum, Unreadable, UsageError, as_path, stem
from .containers import ALL, Column, Header, Sheet, from_astropy, listing
from .containers.numbers import MISSING
from .conventions.identity import as_id
from .conventions.units import counts_pixels
from .distributions import Distribution, has_curves, pz_rows
from .open import open_sheet

# Names are compared in lower case, without anything but letters and digits.
_REDSHIFTS = ["z", "redshift", "zspec", "specz", "zphot", "photoz", "photz", "zprior", "priorz"]
_REDSHIFTS += ["ztrue", "zbest", "zphotmedian", "zphotmean"]
_WIDTH_WORDS = ("sigma", "width", "err", "error", "std", "sig", "unc", "uncertainty", "e", "d")
_KEYS = {
    "targetid": ("targetid",),
    "file": ("file", "filename", "path"),
    "name": ("name", "id", "object", "objname", "objid", "target", "source"),
}
# Columns that describe the objects, whose values may be names only by chance.
_NO_NAMES = re.compile(
    r"ra|dec|(sub|spec|obj)?(class|type)|(notes?|comments?|remarks?)"
    r"|z?(q|qop|flags?|qual(ity)?|warn(ing)?)|z(spec|phot)?(err)?"
)
_ROW_NUMBERS = re.compile(r"col1|unnamed: 0|row|idx|n|no|num|number|#", re.IGNORECASE)
_NO_KEYS = {("name", ""), ("other", ""), ("other", "None"), ("targetid", None)}
_HIGHEST_Z = 50.0
_AMBIGUOUS = -1


@dataclass(frozen=True)
class RedshiftTable:
    path: str
    z: Floats
    width: Floats  # NaN where the table gives none
    rows: dict[Hashable, int] | None  # by key; None if rows are matched by their order
    notes: tuple[str, ...] = ()  # what the user must be told
    curves: Sequence[Distribution | None] = ()  # each row's P(z), whose peak is then its `z`

    def __len__(self) -> int:
        return len(self.z)

    @property
    def by_order(self) -> bool:
        return self.rows is None

    def lookup(self, spectrum: Spectrum, position: int | None = None) -> tuple[float, float] | None:
        """The spectrum's redshift and its width, if the table has them.

        `position` is the spectrum's place in the whole run; by default, its place in its file.
        """
        row = self.row_of(spectrum, position)
        return None if row is None else (float(self.z[row]), float(self.width[row]))

    def row_of(self, spectrum: Spectrum, position: int | None = None) -> int | None:
        position = spectrum.index if position is None else position
        row = position if self.rows is None else self._row(self.rows, spectrum, position)
        if row is None or not 0 <= row < len(self.z) or math.isnan(self.z[row]):
            return None
        return row

    def _row(self, rows: dict[Hashable, int], spectrum: Spectrum, position: int) -> int | None:
        files = (spectrum.file, PurePath(spectrum.file).name, stem(spectrum.file))
        keys: list[Hashable] = [("targetid", spectrum.targetid)]
        keys += [("file", file, index) for file in files for index in (spectrum.index, None)]
        names = [_plain(name) for name in (spectrum.name, str(spectrum.targetid), *files)]
        keys += [(kind, name) for kind in ("name", "other") for name in names]
        if spectrum.targetid is None:  # as in a results table
            keys.append(("position", position))
        found = [rows[key] for key in keys if key in rows]
        if found and max(found) == _AMBIGUOUS:
            raise UsageError(
                f"{self.path}: several rows, with different values, fit {spectrum.name}"
            )
        return next((row for row in found if row != _AMBIGUOUS), None)


def read_redshifts(source: Any, as_priors: bool = False) -> RedshiftTable:
    """From a file, or an astropy Table. For priors, a redshift that has a width is preferred."""
    if not hasattr(source, "itercols"):
        with open_sheet(path := as_path(source)) as sheet:
            return _table(path, sheet, as_priors, is_file=True)
    try:
        return _table("the table", from_astropy(source, Header()), as_priors)
    except Unreadable as error:
        raise UsageError(f"the table: {error}") from None


def _table(path: str, sheet: Sheet | None, as_priors: bool, is_file: bool = False) -> RedshiftTable:
    if sheet is None or not sheet.length:
        raise Unreadable("it holds no table, or no rows")
    curves = pz_rows(sheet, path if is_file else None) if as_priors else None
    columns, others = _columns(sheet, as_priors, bool(curves))
    if curves:
        z, width = peaks_of(curves), np.full(len(curves), np.nan)
        values = [str(each and zlib.crc32(np.array(each).data)) for each in curves]
    else:
        z, width = _redshifts(columns)
        values = list(map(str, zip(z.tolist(), width.tolist(), strict=True)))
    rows, notes = _rows_by_key(columns, others, values) or None, list(sheet.notes)
    if as_priors and not curves and has_curves(sheet) and "ZWARN" not in sheet:
        notes.append("its P(z) is not used, as it has no ZGRID")
    if rows is None:
        notes.append("it has no column of names or IDs, so rows and spectra are paired in order")
    told = tuple(f"{path}: {note}" for note in notes)
    return RedshiftTable(path, z, width, rows, told, curves or ())


def peaks_of(curves: Sequence[Distribution | None]) -> Floats:
    return np.array([each[0][each[1].argmax()] if each else np.nan for each in curves])


def _redshifts(columns: dict[str, Column]) -> tuple[Floats, Floats]:
    z = columns["z"].numbers().astype(np.float64)
    width = columns["width"].numbers().astype(np.float64) if "width" in columns else z * np.nan
    if z.ndim != 1 or width.ndim != 1:
        raise Unreadable("its redshifts and widths must be one number per row")
    z[(z <= -0.5) | np.isin(z, (99, 999, 9999)) | np.isinf(z)] = np.nan  # catalogues' "none"
    if np.any(z > _HIGHEST_Z):
        row = int(np.nanargmax(z))
        raise Unreadable(f"row {row + 1} has {z[row]:g}, which is not a redshift")
    width[~((width > 0) & (width < np.inf))] = np.nan
    return z, width


def _columns(sheet: Sheet, as_priors: bool, has_pz: bool) -> tuple[dict[str, Column], list[Column]]:
    """Those whose roles are known, and the others that may hold names or IDs."""
    names = [re.sub(r"[\W_]|\(.*\)", "", name.lower()) for name in sheet.names]
    if all(re.fullmatch(r"col\d+", name) for name in names):
        columns = [sheet.column(i) for i in range(len(names))]
        is_named = len(columns) > 1 and columns[0].load(ALL).dtype.kind in "iU"
        roles = ["name"] * is_named + ["z", "width"]
        if len(columns) > len(roles):
            raise Unreadable(f"its {len(columns)} columns need a header that names Z")
        return dict(zip(roles, columns, strict=False)), []
    if not (redshifts := [name for name in _REDSHIFTS if name in names] or ["z"] * has_pz):
        if as_priors and has_curves(sheet):
            raise Unreadable("its P(z) needs its redshifts, in a column or an extension ZGRID")
        raise Unreadable(f"it has no column Z or REDSHIFT: its columns are {listing(sheet.names)}")
    z = next((z for z in redshifts if as_priors and set(_widths(z)) & set(names)), redshifts[0])
    widths = (*_widths(z), *_widths("z"), *_WIDTH_WORDS[:4])
    wanted = _KEYS | {"z": (z,), "width": widths, "index": ("index",)}
    found = {role: [name for name in options if name in names] for role, options in wanted.items()}
    used = {role: names.index(hits[0]) for role, hits in found.items() if hits}
    rest = sorted({i for i, n in enumerate(names) if not _NO_NAMES.fullmatch(n)} - {*used.values()})
    return {role: sheet.column(i) for role, i in used.items()}, [sheet.column(i) for i in rest]


def _widths(redshift: str) -> list[str]:
    return [name for word in _WIDTH_WORDS for name in (redshift + word, word + redshift)]


def _names_in(column: Column) -> list[str]:
    """Its cells as spectra's names and IDs are spelt, or none if they cannot tell objects apart."""
    if column.shape or (values := column.load(ALL)).dtype.kind == "b":
        return []
    if values.dtype.kind == "f" and np.any(values % 1 > 0):
        return []
    if _ROW_NUMBERS.fullmatch(column.name) and values.dtype.kind == "i" and counts_pixels(values):
        return []
    texts = [_plain(text) for text in column.texts()]
    given = [text for text in texts if text.lower() not in MISSING]
    return texts if len(set(given)) >= max(len(given) / 3, min(len(texts), 2)) else []


def _rows_by_key(
    columns: dict[str, Column], others: list[Column], values: Sequence[str]
) -> dict[Hashable, int]:
    texts = {role: columns[role].texts() for role in (*_KEYS, "index") if role in columns}
    texts = {role: cells for role, cells in texts.items() if any(cells)}
    keys: list[Sequence[Hashable]] = []
    if "targetid" in texts:
        ids = [_typed_id(text) for text in texts["targetid"]]
        keys.append([("targetid", i) for i in ids])
        if None in ids:
            texts.setdefault("name", texts["targetid"])
        if len(texts.keys() - {"index"}) == 1:
            keys.append([("position", i) for i in ids])
    if "file" in texts:
        indexes = map(_typed_id, texts.get("index", [""] * len(values)))
        pairs = list(zip(texts["file"], indexes, strict=True))
        keys.append([("file", file, index) for file, index in pairs])
        keys.append([("file", PurePath(file).name, index) for file, index in pairs])
    if "name" in texts:
        keys.append([("name", _plain(name)) for name in texts["name"]])
    for names in map(_names_in, others):
        keys.append([("other", name) for name in names])
        keys.append([("other", str(as_id(name) or PurePath(name).name)) for name in names])
    rows: dict[Hashable, int] = {}
    for column in keys:
        for row, key in enumerate(column):
            first = rows.setdefault(key, row)
            if first != _AMBIGUOUS and values[first] != values[row]:
                rows[key] = _AMBIGUOUS
    return {key: row for key, row in rows.items() if key not in _NO_KEYS}


def _typed_id(text: str) -> int | None:
    if re.fullmatch(r"\d[.,]\d+e\+?1\d", text, re.IGNORECASE):
        raise Unreadable(
            f"the ID {text} has been rounded, perhaps by a spreadsheet: save it as text"
        )
    is_grouped = re.fullmatch(r"[1-9]\d?\d?(\W\d{3})+", text)
    return as_id(re.sub(r"\W" if is_grouped else r"[.,]0+$", "", text))


def _plain(name: str) -> str:
    """A name without the differences that do not show: of spaces, and of how accents are coded."""
    return " ".join(unicodedata.normalize("NFKC", name).split())
