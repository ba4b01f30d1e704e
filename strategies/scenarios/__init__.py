"""What may happen: trees, quantile forecasts, sampling and reduction."""
