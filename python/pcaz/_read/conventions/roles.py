"""What the name of a column, an HDU or an image row says that it holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..containers.numbers import MISSING, is_number
from ..containers.text import Vocabulary
from .units import is_flux_unit, is_spectral_unit

# The first role with a word in a name is that name's: "flux_err" is an error, "sky_flux" is other.
_WORDS = {
    "other": "sky skyspec background bkg bkgd back model fit cont continuum telluric telcor "
    "snr sn sb surf profile trace npix npixels nivar andmask ormask and or crmask bitmask "
    "infomask response sens exptime contam min max",
    "mask": "mask dq qual quality badpix bad bpm flag flags",
    "good": "gpm good goodpix",
    "ivar": "ivar invvar ivariance inverse inv wht weight weights",
    "variance": "var variance stat",
    "sigma": "err error errors errs sigma sig noise unc uncert uncertainty uncertainties stddev "
    "std stdev stderr sd σ rms e dflux eflux ferr fluxerr fluxerror flerr errflux dy yerr",
    "resolution": "resolution specres wdisp",
    "wavelength": "wavelength wavelengths wave waves wavelen lambda lam lamb wl wvl wav wlen awav "
    "λ loglam logwave loglambda freq frequency wavenumber spectralaxis obswave",
    "flux": "flux fluxes flam flambda fnu fluxdensity spec spectrum spectra sci science data "
    "counts count intensity signal fl flx f net",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_RANKS = {role: rank for rank, role in enumerate(_WORDS)}
_PHRASES = [
    (re.compile(r"(?<![a-z])f[ _]?(lambda|lam|λ)(?![a-z])"), "flam"),
    (re.compile(r"(?<![a-z])f[ _]?(nu|ν)(?![a-z])"), "fnu"),
    (re.compile(r"signal.?to.?noise"), "snr"),
    (re.compile(r"spectral[ _]axis"), "spectralaxis"),
    (re.compile(r"(?<!\d)1d(?![a-z])"), ""),
    (re.compile(r"stat[ _]?err(or)?"), "error"),
]
_BRACKETS = re.compile(r"(.+?)\s*[\[({](.*)[\])}]$")
_WAVELENGTH_UNITS = {"a", "aa", "å", "ang", "angstrom", "angstroms", "nm", "um", "μm", "micron"}
_WAVELENGTH_UNITS |= {"microns", "m", "hz"}
_FLUX_UNITS = {"jy": "Jy", "mjy": "mJy", "ujy": "uJy", "μjy": "uJy", "njy": "nJy", "fnu": "fnu"}
_FLUX_UNITS |= {"hz": "fnu", "flam": "flam"}
_LONGEST_NAME = 200
_KEY_WORDS = {"z", "redshift", "zphot", "zspec", "photoz", "targetid", "id", "name", "file"}


class Meaning(NamedTuple):
    role: str  # a key of _WORDS, or ""
    words: frozenset[str]
    tag: frozenset[str]  # the words that give neither role nor unit: "b" of B_FLUX
    unit: str
    frame: str


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    name, unit = name[:_LONGEST_NAME], ""
    if bracketed := _BRACKETS.match(name):
        name, unit = bracketed[1], bracketed[2].strip()
        if name.lower() in ("log", "log10", "ln"):
            name, unit = f"{name} {unit}", ""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).casefold()
    for phrase, word in _PHRASES:
        name = phrase.sub(word, name)
    words = frozenset(re.findall(r"[^\W\d_]+|\d+", name))
    # Words after a slash are a unit, as in "flux/erg/s/cm2/A" and "flux / e-".
    named = re.findall(r"[^\W\d_]+", name.partition("/")[0])
    roles = {_ROLES[w] for w in named if w in _ROLES and (w != "e" or w == named[0])}
    role = min(roles, key=_RANKS.__getitem__, default="")
    if role == "wavelength" and "flux" in roles and named[0] in _WORDS["flux"].split()[:5]:
        role = "flux"  # flux_lambda
    context = words | set(re.findall(r"\w+", unit.casefold()))
    frame = ""
    if role == "wavelength" or (not role and words and words <= _WAVELENGTH_UNITS - {"a", "m"}):
        role = "wavelength"
        frame = "air" if context & {"air", "awav"} else ""
        frame = "vacuum" if context & {"vac", "vacuum"} else frame
        unit = re.sub(r"(?i)\b(in|air|vac|vacuum)\b|,", "", unit).strip()
        unit = unit or min(words & _WAVELENGTH_UNITS, default="").replace("hz", "Hz")
        if words & {"log", "ln", "loglam", "logwave", "loglambda"}:
            unit = f"{'ln' if 'ln' in words else 'log10'}({unit or 'Angstrom'})"
    elif not unit:
        unit = next((known for word, known in _FLUX_UNITS.items() if word in words), "")
    tag = frozenset(word for word in words if word not in _ROLES and word not in _FLUX_UNITS)
    return Meaning(role, words, tag, unit, frame)


def _is_axis(name: str) -> bool:
    return meaning(name).role == "wavelength"


def _is_key(name: str) -> bool:
    return _is_axis(name) or bool(meaning(name).words & _KEY_WORDS)


def _is_unit(text: str) -> bool:
    is_word = 0 < len(text) < _LONGEST_NAME and not is_number(text) and text.lower() not in MISSING
    return is_word and (is_spectral_unit(text) or is_flux_unit(text))


VOCABULARY = Vocabulary(_is_axis, _is_key, lambda n: bool(meaning(n).role) or _is_key(n), _is_unit)
