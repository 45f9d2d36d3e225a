"""Reads samplers' output files a piece at a time, whether they are finished or still growing.

A `ChainFile` passes a file's bytes to a `Source`, which turns them into draws. Delimited text goes to
`TextSource`, which parses the table and asks a `Dialect` what its columns mean. Each format is a module in
`formats`. This module imports nothing, so that `halfwidth --help` can list the formats quickly.
"""

FORMATS = ("stan", "coda", "cosmosis", "getdist", "nonmem", "npy", "table")
"""The modules in `formats`, which are also the choices of `--format`.

A file is read by the first one that recognises it. "table" accepts any text, so it must stay last.
"""
