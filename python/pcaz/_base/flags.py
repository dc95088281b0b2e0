"""The bits of a result's ZWARN and CLEANED columns."""

import enum


class ZWarn(enum.IntFlag):
    """Reasons not to use a redshift. Bits 0 to 11 follow SDSS and redrock; 16 to 23 are yours."""

    SKY = 1 << 0
    LITTLE_COVERAGE = 1 << 1
    SMALL_DELTA_CHI2 = 1 << 2
    NEGATIVE_MODEL = 1 << 3
    MANY_OUTLIERS = 1 << 4
    Z_FITLIMIT = 1 << 5
    NEGATIVE_EMISSION = 1 << 6
    UNPLUGGED = 1 << 7
    BAD_TARGET = 1 << 8
    NODATA = 1 << 9
    BAD_MINFIT = 1 << 10
    POORDATA = 1 << 11
    LOW_PROBABILITY = 1 << 24
    POOR_FIT = 1 << 25
    UNREADABLE = 1 << 26
    DOUBTFUL_UNIT = 1 << 27


class Cleaned(enum.IntFlag):
    """What cleaning did. These are no warnings: a cleaned spectrum can have a secure redshift."""

    EDGE = 1 << 0
    DEAD = 1 << 1
    SPIKE = 1 << 2
    SKY_LINE = 1 << 3
    TELLURIC = 1 << 4
    ARTEFACT = 1 << 5
    ERRORS_ESTIMATED = 1 << 6
    ERRORS_RESCALED = 1 << 7
    FOREGROUND = 1 << 8
