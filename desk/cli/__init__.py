"""The commands. Each declares its flags, calls the API's method, and prints the document that it returns.

Heavy imports stay inside the commands, so that `--help` is quick.
"""
