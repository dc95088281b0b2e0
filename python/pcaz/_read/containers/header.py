"""Header cards, parsed only when asked for."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

_UNFINISHED = re.compile(r"([^']*'(?:[^']|'')*)& *'(?!')")
_STRING = re.compile(r"\s*'([^']*(?:''[^']*)*)")


def fits_cards(text: str) -> dict[str, str]:
    # Backwards, so that the first of a repeated keyword wins, as in astropy.
    starts = range(len(text) - 80, -1, -80)
    cards = {text[i : i + 8].rstrip(): text[i + 9 : i + 80] for i in starts}
    if "CONTINUE" not in cards and "HIERARCH" not in cards:
        return cards
    lines = [text[i : i + 80] for i in starts]
    if "CONTINUE" in cards:
        for n, line in enumerate(lines[:-1]):
            if line.startswith("CONTINUE") and (start := _UNFINISHED.match(lines[n + 1])):
                lines[n + 1] = start[1] + lines[n].partition("'")[2]
        cards = {line[:8].rstrip(): line[9:] for line in lines}
    if "HIERARCH" in cards:
        long = (line[9:].partition("=") for line in lines if line.startswith("HIERARCH"))
        cards |= {key.strip().upper(): value for key, _, value in long}
    return cards


class Header:
    """Keywords and the text of their values. What is missing is looked for in `parent`."""

    def __init__(self, cards: dict[str, str] | None = None, parent: Header | None = None) -> None:
        self.cards = cards or {}
        self.parent = parent
        self._all: dict[str, str] = parent._all | self.cards if parent else self.cards

    @classmethod
    def from_values(cls, values: Mapping[str, object]) -> Header:
        quoted = {str(key).upper(): str(value).replace("'", "''") for key, value in values.items()}
        return cls({key: f"'{value}'" for key, value in quoted.items()})

    def __contains__(self, key: str) -> bool:
        return key in self._all

    def own(self) -> Header:
        return Header(self.cards)

    def padded(self, key: str) -> str:
        """The value as text with its spaces, or "" if there is none."""
        card = self._all.get(key, "")
        if "'" in card and (string := _STRING.match(card)):
            return string[1].replace("''", "'")
        return card.partition("/")[0]

    def text(self, *keys: str) -> str:
        """The first of these keywords' values that is not blank."""
        for key in keys:
            if key in self._all and (value := self.padded(key).strip()):
                return value
        return ""

    def number(self, *keys: str, default: float = math.nan) -> float:
        """The first of these keywords' values that is a number."""
        for key in keys:
            if key in self._all and (value := self.padded(key)):
                try:
                    return float(value.replace("D", "E"))
                except ValueError:
                    continue
        return default

    def value(self, key: str) -> Any:
        """With the type that FITS gives it. It must be there."""
        is_string = self._all[key].lstrip().startswith("'")
        text = self.padded(key).rstrip()
        if is_string:
            return text
        if text.strip() in ("T", "F"):
            return text.strip() == "T"
        return int(text) if text.strip().lstrip("+-").isdigit() else float(text.replace("D", "E"))

    def flag(self, key: str) -> bool | None:
        value = self.text(key).upper()
        if value in ("T", "TRUE", "1", "Y", "YES"):
            return True
        return False if value in ("F", "FALSE", "0", "N", "NO") else None
