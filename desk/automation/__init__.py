"""Unattended operation: events become tasks, tasks run when they are due, and trouble becomes alerts."""
