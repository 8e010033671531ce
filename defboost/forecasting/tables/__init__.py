"""Files, frames, matrices and dicts to typed columns, under one schema."""
