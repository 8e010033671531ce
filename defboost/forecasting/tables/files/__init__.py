"""From a file's bytes to batches of cells, which are not yet interpreted."""
