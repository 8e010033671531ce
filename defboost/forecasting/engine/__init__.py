"""What runs a model's stages, and the two ways in which rows reach it: as tables, and one at a time."""
