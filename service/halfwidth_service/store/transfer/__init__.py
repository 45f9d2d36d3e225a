"""Exporting a run as a file, and importing one."""
