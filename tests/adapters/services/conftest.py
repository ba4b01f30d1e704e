from tests.adapters.services.loopback import loopback_server  # noqa: F401
