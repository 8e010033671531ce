"""The `defboost` command."""
