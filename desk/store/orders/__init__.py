"""Orders in their versions, and the record of those that were sent."""
