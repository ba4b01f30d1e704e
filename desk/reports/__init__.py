"""Layouts of the API's documents: terminal text and charts, CSV, DataFrames and HTML pages."""
