"""From what was delivered to the ledger, and from the ledger to the operator's statement."""
