"""Maintenance of stored data: backups, renames, and undoing imports."""
