"""Wind and solar farms."""
