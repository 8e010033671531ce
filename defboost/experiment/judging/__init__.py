"""From forecasts to scores, and to the status of each printed cell, claim and theorem."""
