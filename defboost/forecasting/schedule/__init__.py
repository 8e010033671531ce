"""What is known when: times, series, lags and pending outcomes, as a sequence of serve and resolve events."""
