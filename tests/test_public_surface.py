"""What is public is kept for good. Add to these lists; never change or remove an entry."""

import argparse
import inspect
import re
from dataclasses import fields
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import pcaz
import pcaz.reference
from pcaz._cli import make_parser
from pcaz._report import verdicts

ROOT = Path(__file__).parents[1]

_FIT = "source, flux=None, ivar=None, *, priors=None, executor=None, workers=None, **options"
_CORRELATOR = "templates, pixels, first_shift, shifts, method='pcaz', weights=None"
SIGNATURES = {
    "fit": _FIT,
    "iter_fit": _FIT,
    "Fitter": """templates=None, *, method='bayes', components=None, classes=None,
        class_priors=None, z_min=None, z_max=None, resolution=None, sky_bands=None, response=None,
        clean=None, posterior=False, threads=None, prior_nz=None, measure=False""",
    "Fitter.fit": "source, flux=None, ivar=None, *, priors=None, **read_options",
    "Fitter.inspect": "source, flux=None, ivar=None, *, prior=None, **read_options",
    "Inspection": "result, wavelength, flux, ivar, cleaned, candidates, curves, posterior",
    "Inspection.plot": "candidate=0, *, smooth=None",
    "Correlator": _CORRELATOR,
    "Correlator.correlate": "flux, ivar=None, *, out=None",
    "reference.Correlator": _CORRELATOR + ", *, fft='numpy', dtype=<class 'numpy.float32'>",
    "reference.Correlator.correlate": "flux, ivar=None",
    "Segment": "wavelength, flux, ivar=None, *, resolution=None, velocity_kms=0.0, atmosphere=True",
    "Spectrum": """segments, *, name='', targetid=None, file='', index=0, ra=nan, dec=nan,
        frame='vacuum', zwarn=0, assumptions=(), catalogue_z=nan, catalogue_class='',
        catalogue_subclass='', flux_unit=''""",
    "read": "path, **options",
    "register_reader": "name, read, identify=None",
    "read_results": "path",
    "write_results": "table, path, *, overwrite=False",
    "plot_run": "table, known=None",
    "Templates": "sets",
    "Templates.load": "*paths",
    "Templates.save": "path, *, overwrite=False",
    "Templates.export_redrock": "folder, *, overwrite=False",
    "TemplateSet": """*, name, spectype, eigentemplates, eigenvalues, total_power, first_pixel,
        recipe, archetypes, z_min, z_max, weights=None, inputs=None, n_inputs=0, resolution=2000.0,
        prior=1.0, prior_slope=0.0, search_step_kms=140.0, scatter_kms=0.0, history=''""",
    "TemplateSet.plot": "",
    "build_templates": """inputs, *, recipe='default', rest_frame=False, redshifts=None,
        components=None, classes=None, name=None, z_min=None, z_max=None, weights=None, lines=None,
        line_width_kms=3000.0, response=None, sky_bands=None, archetypes=48, balance=False,
        prior=1.0, prior_slope=0.0, search_step_kms=None, scatter_kms=0.0, groups=None,
        step_dex=None, align_kms=0.0, **read_options""",
}
ERRORS = {"PcazError": Exception, "UsageError": ValueError, "FileError": OSError}

_READING = """ --format --hdu --wavelength-column --flux-column --error-column --error-kind
    --error-file --wavelength-unit --flux-unit --frame --resolution --barycentric"""
_FITTING = """ --method --templates --components --classes --z-min --z-max --class-priors --priors
    --sky-bands --response --clean --no-clean --prior-nz --measure"""
_OUTPUT = " -o --output --overwrite"
FLAGS = {
    "pcaz": "--version",
    "pcaz demo": "-o --output",
    "pcaz fit": "--posterior --threads --resume --shard --scheduler --mpi --models"
    + (_OUTPUT + _FITTING + _READING),
    "pcaz info": _READING,
    "pcaz plot": "--known --rows --name --candidate --smooth" + _OUTPUT + _FITTING + _READING,
    "pcaz report": "--limit --templates --rows --shard" + _OUTPUT,
    "pcaz merge": "--earlier" + _OUTPUT,
    "pcaz templates": "",
    "pcaz templates build": """--append --name --rest-frame --redshifts --classes --sky-bands
        --response --recipe --components --archetypes --balance --weights --lines --line-width-kms
        --z-min --z-max --prior --prior-slope --search-step-kms --scatter-kms
        --groups --step-dex --align-kms"""
    + (_OUTPUT + _READING),
    "pcaz templates export": _OUTPUT,
}

COLUMNS = """TARGETID:i8 NAME:U FILE:U INDEX:i8 Z:f8 ZERR:f8 ZWARN:i8 ZPROB:f8 SPECTYPE:U SUBTYPE:U
    CHI2:f8 NPIXELS:i8 DELTACHI2:f8 TEMPLATE_SET:U NCOEFF:i8 COEFF:f8 ALT_Z:f8 ALT_SPECTYPE:U
    ALT_SUBTYPE:U ALT_ZPROB:f8 ALT_DELTACHI2:f8 ZWINDOW:f8 Z2:f8 Z2_SPECTYPE:U Z2_PROB:f8 SNR:f8
    CLEANED:i4 NMASKED:i8 MESSAGE:U PZ:f4 RA:f8 DEC:f8 FRAME:U PRIOR_Z:f8 PRIOR_SIGMA:f8
    DIGEST:i8"""
LINES = """LYALPHA NV_1240 SIIV_1400 CIV_1549 HEII_1640 OIII_1665 CIII_1909 MGII_2800 NEV_3426
    OII_3726 OII_3729 NEIII_3869 HDELTA HGAMMA OIII_4363 HEII_4686 HBETA OIII_4959 OIII_5007
    HEI_5876 OI_6300 HALPHA NII_6548 NII_6584 SII_6716 SII_6731 SIII_9069 SIII_9531 HEI_10830
    PAGAMMA PABETA PAALPHA"""
MEASURED = "NARROW_SIGMA BROAD_SIGMA VDISP DN4000"
BITS = {
    "ZWarn": """SKY:0 LITTLE_COVERAGE:1 SMALL_DELTA_CHI2:2 NEGATIVE_MODEL:3 MANY_OUTLIERS:4
        Z_FITLIMIT:5 NEGATIVE_EMISSION:6 UNPLUGGED:7 BAD_TARGET:8 NODATA:9 BAD_MINFIT:10
        POORDATA:11 LOW_PROBABILITY:24 POOR_FIT:25 UNREADABLE:26 DOUBTFUL_UNIT:27""",
    "Cleaned": """EDGE:0 DEAD:1 SPIKE:2 SKY_LINE:3 TELLURIC:4 ARTEFACT:5 ERRORS_ESTIMATED:6
        ERRORS_RESCALED:7 FOREGROUND:8""",
}

WAVELENGTH = np.arange(4000.0, 8000, 2)
FLUX = np.random.default_rng(0).normal(1, 0.1, len(WAVELENGTH))
QUICK = {"classes": "galaxy", "z_max": 0.2}


def text_of(path):
    return (ROOT / path).read_text("utf-8")


def public(thing):
    inherited = dir(tuple) if isinstance(thing, tuple) else []
    return {name for name in dir(thing) if name[0] != "_" and name not in inherited}


def test_names():
    names = {name for name in SIGNATURES if "." not in name} | {*ERRORS, *BITS}
    assert set(pcaz.__all__) == names
    assert public(pcaz) == names | {"reference"}
    assert {path.stem for path in Path(pcaz.__file__).parent.glob("[!_]*.py")} == {"reference"}
    assert names <= set(re.findall(r"`(\w+)", text_of("docs/python.md")))
    for name, builtin in ERRORS.items():
        assert {pcaz.PcazError, builtin} <= set(getattr(pcaz, name).__mro__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    given = inspect.signature(attrgetter(name)(pcaz)).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    assert str(inspect.Signature(bare))[1:-1].split() == SIGNATURES[name].split()


def test_attributes():
    fitter = pcaz.Fitter(**QUICK)
    fit, first = fitter.inspect(WAVELENGTH, FLUX), fitter.templates[0]
    correlator = pcaz.Correlator(FLUX, len(FLUX), 0, 2)
    for thing, names in [
        (fitter, "fit inspect redshifts templates"),
        (fit, "model plot"),
        (correlator, "correlate components pixels shifts fft_size"),
        (fitter.templates, "checksum export_redrock load save"),
        (first, "plot shares wavelength"),
    ]:
        own = getattr(thing, "__dataclass_fields__", ())  # pinned as its signature
        assert public(thing) == {*names.split(), *own}
    for thing, names in [
        (fit.candidates[0], "z spectype subtype zprob deltachi2 model"),
        (fit.curves[0], "template_set spectype z chi2"),
        (fit.posterior, "z probability"),
        (correlator.correlate(FLUX), "chi2 coefficients"),
        (first.recipe, "name step_dex median_pixels sky_bands clean"),
        (first.archetypes, "coefficients continua priors groups subtypes"),
    ]:
        in_order = getattr(thing, "_fields", None) or [each.name for each in fields(thing)]
        assert list(in_order) == names.split()


def commands(parser):
    flags = {flag for action in parser._actions for flag in action.option_strings}
    yield parser.prog, flags - {"-h", "--help"}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from commands(each)


def test_flags():
    assert dict(commands(make_parser())) == {name: set(FLAGS[name].split()) for name in FLAGS}


def test_cpp_options_are_the_keywords_of_fitter():
    options = re.search(r"(?s)struct Options \{(.*?)\n\};", text_of("cpp/include/pcaz/fitter.hpp"))
    members = re.findall(r"(\w+)(?:\{\}| = [\w:]+);", options[1])
    assert {"templates", *members} == set(inspect.signature(pcaz.Fitter).parameters)


def test_columns():
    table = pcaz.fit(WAVELENGTH, FLUX, priors=[(0.1, 0.1)], posterior=True, **QUICK)
    kinds = {name: re.sub(r"U\d+", "U", table[name].dtype.str[1:]) for name in table.colnames}
    assert [f"{name}:{kind}" for name, kind in kinds.items()] == COLUMNS.split()
    assert set(kinds) <= set(re.findall(r"`(\w+)`", text_of("docs/results.md")))
    assert verdicts.COLUMNS == ("REVIEW_QUALITY", "REVIEW_Z", "REVIEW_SPECTYPE", "REVIEW_COMMENT")


def test_measured_columns():
    usual, table = (pcaz.fit(WAVELENGTH, FLUX, measure=each, **QUICK) for each in (False, True))
    of_lines = [line + end for line in LINES.split() for end in ("_FLUX", "_FLUX_ERR", "_EW")]
    others = [name + end for name in MEASURED.split() for end in ("", "_ERR")]
    added = [name for name in table.colnames if name not in usual.colnames]
    assert added == [*of_lines, *others, "FLUX_UNIT"]
    documented = set(re.findall(r"`(\w+)`", text_of("docs/measurements.md")))
    assert {*LINES.split(), *others, "FLUX_UNIT"} <= documented


@pytest.mark.parametrize("name", BITS)
def test_bits_agree_in_python_cpp_and_the_manual(name):
    bits = {flag: int(bit) for flag, bit in (each.split(":") for each in BITS[name].split())}
    assert getattr(pcaz, name).__members__ == {flag: 1 << bit for flag, bit in bits.items()}
    header = text_of("cpp/include/pcaz/result.hpp").split(f"namespace {name.lower()}")[1]
    assert {
        flag.upper(): int(bit) for flag, bit in re.findall(r"(\w+) = 1 << (\d+)", header)
    } == bits
    manual = text_of("docs/results.md")
    for flag, bit in bits.items():
        start = f"{bit} \\| \\S+" if name == "ZWarn" else 1 << bit
        assert re.search(rf"(?m)^\| {start} \| `{flag}` ", manual), flag
