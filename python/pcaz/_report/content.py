"""What the page is told of a run and of its most doubtful spectra, as plain data."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Table, ZWarn
from .._base.fitted import candidates_of, second_of
from .._base.lines import CLOSE_UPS, LINES
from .._fit.fitter import segments_of
from .._plots.display import MASK_REASONS
from .._plots.words import CLASS_NAMES, also, flag_counts, flag_words, measurements, numbers, totals
from .._run.reopen import Refit, version_notice
from .keys import first_key_of, key_of
from .packing import pack
from .sky import SKY_LINES, TELLURIC_BANDS, SkyReader
from .verdicts import REDSHIFT_LIMITS, merged_verdict

Data = dict[str, Any]

_SHOWN = "NAME FILE INDEX Z ZERR SPECTYPE SUBTYPE ZPROB ZWINDOW DELTACHI2 RA DEC"
_MOST_LISTED = 50
_HISTOGRAM_BINS = 60
_NO_TARGET = ZWarn.SKY | ZWarn.UNPLUGGED


def describe_target(row: Any, fit: Refit | str, skies: SkyReader, most_bytes: int) -> Data:
    """`fit` is text where the spectrum could not be fitted again. The rest is the results' own."""
    verdict, candidates, second = merged_verdict(row), candidates_of(row), second_of(row)
    failure = f"No redshift: {row['MESSAGE']}" if row["MESSAGE"] and math.isnan(row["Z"]) else ""
    is_lost = isinstance(fit, str) and fit != row["MESSAGE"]
    ranked = [each._asdict() | {"model": k} for k, each in enumerate(candidates)]
    packed = None
    if not isinstance(fit, str):
        for each in fit.candidates[len(candidates) :]:
            ranked.append(each._asdict() | {"model": len(candidates), "isNew": True})
        segments = segments_of(fit.fitter, fit.spectrum, fit, fit.flux)
        packed = pack(fit, most_bytes, segments, skies.read(fit.spectrum))
    return {
        "key": key_of(row),
        "firstKey": first_key_of(row),
        **_plain({name.lower(): row[name] for name in _SHOWN.split() if name in row.colnames}),
        "targetid": str(row["TARGETID"]),  # JavaScript's numbers cannot hold it
        "flags": flag_words(row["ZWARN"]),
        "candidates": list(map(_plain, ranked)),
        "second": second and _plain(second._asdict() | {"model": None, "words": also(*second[:2])}),
        "measured": measurements(row),
        "verdict": verdict and _plain(verdict._asdict()),
        "problem": f"This spectrum cannot be shown. {fit}" if is_lost else failure,
        "lost": fit if is_lost else "",
        "packed": packed,
    }


def describe_run(
    table: Table, targets: list[Data], title: str, share: list[int], shard: tuple[int, int] | None
) -> Data:
    """`share` is the rows that were asked for, of which `targets` are the first."""
    part = "-{}of{}".format(*shard) if shard else ""
    return {
        "summary": _summary(table, targets, title, _holdings(table, len(targets), share, shard)),
        "verdictsFile": f"{Path(title).stem}-verdicts{part}.csv",
        "hasProbabilities": bool(np.isfinite(table["ZPROB"]).any()),
        "redshiftLimits": REDSHIFT_LIMITS,
        "classes": CLASS_NAMES,
        "lines": [line._asdict() for line in LINES],
        "closeUps": CLOSE_UPS,
        "maskReasons": list(MASK_REASONS.items()),
        "skyLines": SKY_LINES,
        "telluricBands": TELLURIC_BANDS,
        "targets": targets,
    }


def _holdings(table: Table, held: int, share: list[int], shard: tuple[int, int] | None) -> str:
    """What the page holds, if that is not the whole run."""
    sentences = []
    if len(share) < len(table):
        which = "Shard {}/{} has".format(*shard) if shard else "The rows chosen are"
        sentences.append(f"{which} {len(share):,} of the {len(table):,} spectra.")
    if held < len(share):
        left_out = np.count_nonzero(table["ZWARN"][share[held:]])
        sentences.append(
            f"This page holds the {held:,} most doubtful of {len(share):,} spectra"
            + (f", leaving out {left_out:,} flagged ones" if left_out else ", with all the flagged")
            + ". For more, raise --limit."
        )
    return " ".join(sentences)


def _summary(table: Table, targets: list[Data], title: str, holdings: str) -> Data:
    z, zwarn = np.asarray(table["Z"]), np.asarray(table["ZWARN"])
    lost = list(dict.fromkeys(each["lost"] for each in targets if each["lost"]))
    changed = sum(any("isNew" in each for each in target["candidates"]) for target in targets)
    news = f" A new fit gives another answer for {changed:,} here: filter by “refit” to see them."
    notices = list(filter(None, [(version_notice(table) + news * bool(changed)).strip(), holdings]))
    if lost:
        more = f" (and {len(lost) - 1:,} more: see the run summary)" if len(lost) > 1 else ""
        notices.append(f"Some spectra cannot be shown. {lost[0]}{more}")
    secure = table["SPECTYPE"][zwarn == 0]
    failed = table[np.flatnonzero(np.isnan(z))[:_MOST_LISTED]]
    some = f" (the first {_MOST_LISTED})" if np.isnan(z).sum() > _MOST_LISTED else ""
    lists = {
        "Not flagged": [
            (name, f"{np.sum(secure == each):,}") for each, name in CLASS_NAMES.items()
        ],
        "Flags": [(word, f"{count:,}") for word, count in flag_counts(zwarn).items()],
        f"No redshift{some}": [(str(row["NAME"]), str(row["MESSAGE"])) for row in failed],
        "Cannot be shown": [(str(number), text) for number, text in enumerate(lost, 1)],
        "Fitted with": _settings(table.meta),
    }
    return {
        "title": title,
        "totals": totals(z, zwarn),
        "notices": notices,
        "lists": list(lists.items()),
        "histogram": _histogram(z, zwarn),
    }


def _settings(meta: Data) -> list[tuple[str, str]]:
    options = json.loads(meta.get("OPTIONS", "{}")) | json.loads(meta.get("READOPTS", "{}"))
    options |= {"templates' checksum": meta.get("TEMPLSUM"), "pcaz": meta.get("PCAZVER")}
    return [(name, str(value)[:200]) for name, value in options.items() if value is not None]


def _histogram(z: Any, zwarn: Any) -> Data | None:
    known = np.isfinite(z)
    if not known.any():
        return None
    counts, edges = np.histogram(z[known], _HISTOGRAM_BINS)
    return {
        "edges": edges.tolist(),
        "all": counts.tolist(),
        "secure": np.histogram(z[known & (zwarn == 0)], edges)[0].tolist(),
    }


def _plain(values: Data) -> Data:
    """Python's own types, with None for the numbers that JSON lacks."""
    items = ((name, np.asarray(value).item()) for name, value in values.items())
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in items}


def most_doubtful_first(table: Table) -> NDArray[np.intp]:
    """Row numbers: flagged redshifts, failures, blank fibres, then the rest; the least sure first.

    Failures and blank fibres wait, so that they cannot crowd out what a person could rescue.
    """
    zwarn, z = np.asarray(table["ZWARN"]), numbers(table["Z"])
    group = np.select([zwarn & _NO_TARGET != 0, np.isnan(z), zwarn != 0], [2, 1, 0], 3)
    sureness = [np.nan_to_num(numbers(table[name]), nan=np.inf) for name in ("DELTACHI2", "ZPROB")]
    return np.lexsort([*sureness, group])
