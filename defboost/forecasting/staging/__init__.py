"""What a model is made of: stages, and the events that they run over."""
