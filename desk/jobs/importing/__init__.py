"""From files, the inbox and services into the store."""
