import numpy as np

# Vacuum wavelengths and peak heights of a star-forming galaxy's lines.
LINES = {3727.09: 3, 3729.88: 4, 4341.68: 1.2, 4862.68: 3.2, 4960.29: 1.6, 5008.24: 4.8}
LINES |= {6549.86: 1, 6564.61: 12, 6585.27: 3, 6718.29: 2.4, 6732.67: 1.8}


def galaxy(z, seed=0):
    wavelength = np.arange(3800.0, 9200.0, 1.5)
    flux = np.random.default_rng(seed).normal(2, 0.2, len(wavelength))
    for line, height in LINES.items():
        flux += height * np.exp(-0.5 * ((wavelength / (1 + z) / line - 1) / 3e-4) ** 2)
    return wavelength, flux, np.full_like(flux, 0.2**-2)
