"""Each ratio is measured side by side in one run. `make bench` prints them all."""
