"""The forecasters. Each chooses a task and a list of stages, and has an engine to run them."""
