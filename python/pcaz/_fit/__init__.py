"""The fitter and the correlator: the Python side of the C++ core."""
