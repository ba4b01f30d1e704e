"""What the user sees: terminal tables and charts, and HTML pages."""
