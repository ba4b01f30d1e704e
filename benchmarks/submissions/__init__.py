"""Sending orders under faults, on each open reading of Nord Pool's rules."""
