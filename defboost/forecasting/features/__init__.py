"""From tables and dicts to contexts, using earlier rows only."""
