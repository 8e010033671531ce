"""Saved models: the file format, the names in it, and its earlier versions."""
