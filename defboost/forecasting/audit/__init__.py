"""What the residuals of a run certify, and the bounds that the theorems put on it."""
