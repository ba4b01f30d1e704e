"""The work of `desk run`, in lanes that never wait for each other."""
