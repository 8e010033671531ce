"""The paper's protocol: encode the streams, run the methods, score them, and check theorems, cells and claims.

It imports the kernels and the data loaders, and nothing of the forecaster. `docs/paper.md` leads through it.
"""
