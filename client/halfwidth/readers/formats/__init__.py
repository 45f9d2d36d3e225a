"""One module for each file format. Each sets `READER` to its `Dialect` or `Source` class."""
