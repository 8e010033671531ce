"""Read a table as people save it: bytes, then text, then rows, then values."""
