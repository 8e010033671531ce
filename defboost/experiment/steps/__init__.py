"""One module for each rule of the Snakefile. Its `main` takes the keys of the rule's spec."""
