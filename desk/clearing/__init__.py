"""The system operator's side: clear a day-ahead and a real-time market, price them and settle them."""
