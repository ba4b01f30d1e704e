from tests.desk.jobs.submitting.conftest import empty_database, make_rig, rig  # noqa: F401
