"""Alerting: checks raise alerts, each is traced to its root cause, and each cause is notified once."""
