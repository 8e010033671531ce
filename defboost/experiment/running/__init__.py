"""Play methods on streams, and store their forecasts."""
