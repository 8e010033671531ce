"""What is known when: times and lags."""
