"""The warning bits of a result."""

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
