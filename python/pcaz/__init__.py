"""Redshifts of galaxies, quasars and stars."""
