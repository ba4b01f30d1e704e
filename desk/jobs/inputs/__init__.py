"""What a job knows at its moment: prices, forecasts, history and outages, and the problem they make."""
