"""Wires data, learners and figures into the pipeline. Nothing here is a public interface."""
