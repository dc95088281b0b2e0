"""The review page, and the verdicts that come back from it.

Results go: `content` (which rows, and what the page says of them), with their `sky` and some
`templates` → `packing` (their pixels, made small) → `page` (one file, with the scripts in
`static`). `verdicts` reads its CSV, whose `keys` name the spectra.
"""
