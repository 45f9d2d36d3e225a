"""One module for each file format, with a `Dialect` for delimited text or a `Source` for binary data."""
