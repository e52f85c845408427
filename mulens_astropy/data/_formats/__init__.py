"""One module for each format, with a ``FORMAT`` that is a `Container` or a `Survey`."""
