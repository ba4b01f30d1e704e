"""What is wrong, what causes it, and telling someone once."""
