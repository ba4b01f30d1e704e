class AdapterError(Exception):
    """A file or a service could not be read or written. The message names the cause and the remedy."""
