"""The built-in base for many classes. `blend.py` puts its parts together."""
