"""One module per command: parse, call a job, render. Heavy imports stay inside the commands."""
