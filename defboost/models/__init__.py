"""The forecasters, their advisers and their saved state."""
