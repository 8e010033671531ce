"""The built-in ensemble that `defended` stands in front of. `stages.py` lists its parts."""
