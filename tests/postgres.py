"""Running a test on both databases. DESK_TEST_POSTGRES_URL names a server whose user may create databases."""

import os
import uuid
from contextlib import contextmanager

import pytest

VARIABLE = "DESK_TEST_POSTGRES_URL"


@contextmanager
def fresh_database():
    """Yields the URL of an empty database, and drops it afterwards."""
    if not os.environ.get(VARIABLE):
        pytest.skip(f"needs a PostgreSQL server: set {VARIABLE} to postgresql://user@host:port/postgres")
    import psycopg
    from sqlalchemy import make_url

    server, name = os.environ[VARIABLE], f"desk_test_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield make_url(server).set(database=name).render_as_string()
    finally:
        with psycopg.connect(server, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def postgres_table():
    """Text to append to a desk.toml, which puts the desk on PostgreSQL."""
    with fresh_database() as url:
        yield f'\n[database]\nurl = "{url}"\n'


@pytest.fixture(params=["sqlite", "postgresql"])
def database_table(request):
    """Text to append to a desk.toml. The test runs once on each database."""
    return request.getfixturevalue("postgres_table") if request.param == "postgresql" else ""
