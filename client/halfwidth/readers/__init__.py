"""Reads samplers' output files a piece at a time, whether they are finished or still growing.

A `ChainFile` unpacks a file's bytes and passes them to a `Source`, which turns them into draws. Delimited
text goes to `TextSource`, which parses the table and asks a `Dialect` what its columns mean. Each format is a
module in `formats`. This module imports nothing, so that `halfwidth --help` can list the formats quickly.
"""

FORMATS = {
    name.lower(): name
    for name in ("Stan", "Coda", "CosmoSis", "GetDist", "Nonmem", "Npy", "Parquet", "Hdf5", "Table")
}
"""The name of each format's class. In lower case, it names the module in `formats` and the `--format`.

A file is read by the first class that recognises it. `Table` accepts any text, so it must stay last.
"""
