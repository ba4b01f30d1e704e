"""The check behind every order: what an asset has promised and cannot keep, and how to mend that."""
