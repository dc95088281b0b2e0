"""The spectra that the bundled templates are built from."""
