"""The spectral lines that plots and the review page label, in vacuum Å."""

from typing import NamedTuple


class Line(NamedTuple):
    """`classes` has the initial of each class that shows it: Galaxy, Quasar, Star, Absorber."""

    label: str
    wavelength: float
    classes: str
    emission: bool = True


class CloseUp(NamedTuple):
    """A rest-frame range that can confirm a redshift."""

    label: str
    low: float
    high: float


# The most telling first: where labels would collide, the earlier one is drawn.
# A close doublet or a blend has its mean wavelength.
LINES = (
    Line("Hα", 6564.61, "GQS"),
    Line("[O II]", 3728.48, "GQ"),
    Line("[O III]", 5008.24, "GQ"),
    Line("Lyα", 1215.67, "GQ"),
    Line("Hβ", 4862.68, "GQS"),
    Line("K", 3934.78, "GSA", emission=False),
    Line("H", 3969.59, "GSA", emission=False),
    Line("C IV", 1549.48, "GQ"),
    Line("C III]", 1908.73, "GQ"),
    Line("Mg II", 2799.12, "GQ"),
    Line("Mg b", 5176.7, "GS", emission=False),
    Line("Na D", 5894.6, "GS", emission=False),
    Line("G", 4305.61, "GS", emission=False),
    Line("[N II]", 6585.27, "GQ"),
    Line("[S II]", 6718.29, "GQ"),
    Line("[O III]", 4960.30, "GQ"),
    Line("Hγ", 4341.68, "GQS"),
    Line("Hδ", 4102.89, "GQS"),
    Line("Si IV", 1399.8, "GQ"),
    Line("Paα", 18756.1, "GQ"),
    Line("Paβ", 12821.6, "GQS"),
    Line("He I", 10833.3, "GQ"),
    Line("[S III]", 9533.2, "GQ"),
    Line("Ca II", 8544.44, "GS", emission=False),
    Line("Ca II", 8664.52, "GS", emission=False),
    Line("Ca II", 8500.36, "GS", emission=False),
    Line("[Ne III]", 3869.86, "GQ"),
    Line("N V", 1240.81, "Q"),
    Line("O VI", 1033.82, "Q"),
    Line("He II", 1640.4, "GQ"),
    Line("Si II", 1260.42, "GA", emission=False),
    Line("O I", 1302.17, "GA", emission=False),
    Line("C II", 1334.53, "GA", emission=False),
    Line("Fe II", 2600.17, "GA", emission=False),
    Line("Fe II", 2382.76, "GA", emission=False),
    Line("[Ne V]", 3426.85, "Q"),
    Line("[O I]", 6302.05, "GQ"),
    Line("[S II]", 6732.67, "GQ"),
    Line("[N II]", 6549.86, "G"),
    Line("[S III]", 9071.1, "G"),
    Line("Ca I", 4227.92, "S", emission=False),
    Line("Na I", 8191.3, "S", emission=False),
    Line("Paγ", 10941.1, "GQS"),
    Line("Brγ", 21661.2, "GQS"),
    *(Line("Mg II", each, "A", False) for each in (2796.35, 2803.53)),
    *(Line("C IV", each, "A", False) for each in (1548.20, 1550.78)),
    *(Line("Fe II", each, "A", False) for each in (2344.21, 2586.65, 2374.46, 1608.45)),
    *(Line("Si IV", each, "A", False) for each in (1393.76, 1402.77)),
    Line("Mg I", 2852.96, "A", emission=False),
    Line("Si II", 1526.71, "A", emission=False),
    Line("Al II", 1670.79, "A", emission=False),
)

# Likewise the most telling first: the first few that a spectrum covers are shown.
CLOSE_UPS = {
    "GALAXY": (
        CloseUp("[O II]", 3668, 3788),
        CloseUp("Ca H and K", 3860, 4050),
        CloseUp("Hβ, [O III]", 4810, 5060),
        CloseUp("Hα, [N II], [S II]", 6480, 6790),
        CloseUp("Lyα", 1185, 1250),
        CloseUp("Mg II", 2740, 2860),
        CloseUp("C III]", 1870, 1950),
        CloseUp("G band, Hγ", 4230, 4410),
        CloseUp("C IV", 1510, 1590),
        CloseUp("Mg b", 5080, 5280),
        CloseUp("He I, Paγ", 10680, 11080),
        CloseUp("Paβ", 12620, 13020),
        CloseUp("Paα", 18460, 19060),
    ),
    "QSO": (
        CloseUp("Lyα", 1150, 1290),
        CloseUp("C IV", 1470, 1630),
        CloseUp("C III]", 1810, 2000),
        CloseUp("Mg II", 2670, 2930),
        CloseUp("Hβ, [O III]", 4700, 5120),
        CloseUp("Hα", 6300, 6830),
        CloseUp("[O II]", 3668, 3788),
        CloseUp("Si IV", 1340, 1460),
    ),
    "STAR": (
        CloseUp("Ca H and K", 3860, 4050),
        CloseUp("Hβ", 4780, 4945),
        CloseUp("Na D", 5820, 5970),
        CloseUp("Hα", 6470, 6660),
        CloseUp("Ca triplet", 8440, 8730),
        CloseUp("Mg b", 5080, 5280),
    ),
}
