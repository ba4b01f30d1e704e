"""From stored offers to order files in the outbox."""
