"""The methods that the paper compares the booster with, and controls that need no context."""
