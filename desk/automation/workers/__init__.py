"""The workers of `desk run`. Each runs its own types of task, and none waits for another."""
