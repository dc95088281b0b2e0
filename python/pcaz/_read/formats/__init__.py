"""Where each kind of file keeps its spectra: the general rules, then those who depart from them."""
