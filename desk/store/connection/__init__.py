"""Opening the database: transactions, its format, locks and copies."""
