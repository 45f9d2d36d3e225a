"""Samplers' output files, read a piece at a time, whether they are finished or still growing."""

FORMATS = ("stan", "coda", "cosmosis", "getdist", "nonmem", "npy", "table")
