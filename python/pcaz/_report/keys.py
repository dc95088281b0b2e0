"""The keys by which verdicts name their spectra, in a form that spreadsheets keep.

Format 2 names a spectrum, so that it outlives a fit. Format 1 named one result of one run.
"""

from __future__ import annotations

import hashlib
import re
from collections import defaultdict
from typing import Any

import numpy as np

from .._base import Table, Unreadable

FORMAT_VERSION = 2

_RUN_CARDS = ("INPUTSUM", "TEMPLSUM", "OPTIONS", "READOPTS")
_DIGEST_DIGITS = 8
_MOST_NAMED = 10


def key_of(row: Any) -> str:
    digest = _digest(row)
    # With no pixels to tell spectra apart, their files must.
    facts = _checksum(str(row["NAME"]), int(row["INDEX"]), digest or str(row["FILE"]))
    return f"pcaz2_{row['TARGETID']}_{digest:0{_DIGEST_DIGITS}x}{facts}"


def first_key_of(row: Any) -> str:
    run = [str(row.meta.get(card)) for card in _RUN_CARDS]
    facts = _checksum(*run, _digest(row), str(row["NAME"]), int(row["INDEX"]), f"{row['Z']:.5f}")
    return f"pcaz1_{row['TARGETID']}_{facts}"


def _digest(row: Any) -> int:
    return int(row["DIGEST"]) if "DIGEST" in row.colnames else 0


def _checksum(*facts: Any) -> str:
    return hashlib.sha256(ascii(list(facts)).encode()).hexdigest()[:12]


def checked_key(text: str) -> str:
    key = text.strip().lower()
    if (found := re.match(r"pcaz(\d+)_", key)) and int(found[1]) > FORMAT_VERSION:
        raise ValueError(f"its format version, {found[1]}, needs a newer pcaz")
    if not re.fullmatch(r"pcaz(1_-?\d{1,19}_[0-9a-f]{12}|2_-?\d{1,19}_[0-9a-f]{20})", key):
        raise ValueError(f"PCAZ_KEY has been changed, to {text!r}")
    return key


def rows_of(keys: dict[str, str], table: Table, earlier: Table | None) -> dict[str, list[int]]:
    """The rows that each key names, given what an error should call its spectrum.

    `earlier` may be the run that those of format 1 are of.
    """
    firsts = {key for key in keys if key.startswith("pcaz1")}
    found = _by_first_key(firsts, table)
    renamed = {key: key for key in keys if key not in firsts}
    if earlier is not None:
        elsewhere = _by_first_key(firsts - found.keys(), earlier)
        renamed |= {key: key_of(earlier[rows[0]]) for key, rows in elsewhere.items()}
    by_key = _by_key(set(renamed.values()), table)
    found |= {key: by_key[new] for key, new in renamed.items() if by_key[new]}
    if strangers := set(keys) - found.keys():
        cause = "their spectra are changed, renamed, missing, or in several rows"
        if strangers - renamed.keys():
            cause = "pcaz 1.0 saved them for another run, whose results --earlier must give"
        named = [name for key, name in keys.items() if key in strangers][:_MOST_NAMED]
        raise Unreadable(
            f"{len(strangers)} of its {len(keys)} verdicts are not on these results: {cause}. "
            f"They are on {', '.join(named)}{' and more' * (len(strangers) > len(named))}"
        )
    return found


def _by_first_key(keys: set[str], table: Table) -> dict[str, list[int]]:
    found = defaultdict(list)
    ids = [int(key.split("_")[1]) for key in keys]
    for row in np.flatnonzero(np.isin(table["TARGETID"], ids)).tolist():
        if (key := first_key_of(table[row])) in keys:
            found[key].append(row)
    return found


def _by_key(keys: set[str], table: Table) -> dict[str, list[int]]:
    """TARGETID only tells copies of a spectrum apart, since it may be a row's number in its run."""
    marks = {key: key.split("_")[2] for key in keys}
    digests = table["DIGEST"] if "DIGEST" in table.colnames else np.zeros(len(table), int)
    wanted = [int(mark[:_DIGEST_DIGITS], 16) for mark in marks.values()]
    exact, alike = defaultdict(list), defaultdict(list)
    for row in np.flatnonzero(np.isin(digests, wanted)).tolist():
        exact[key := key_of(table[row])].append(row)
        alike[key.split("_")[2]].append(row)
    return {key: alike[m] if len(alike[m]) == 1 else exact[key] for key, m in marks.items()}
