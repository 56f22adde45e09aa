"""Real servers on loopback. A test that asks for one that is not installed is skipped."""

import functools
import tempfile
from pathlib import Path

import pytest

from oxitel.benchmarks import services
from oxitel.benchmarks.services import LOOPBACK, OXITEL, Service, environment, free_port, wait_until
from oxitel.errors import UserError
from oxitel.server.startup import DATABASE_FILE

__all__ = ["LOOPBACK", "OXITEL", "Demo", "Server", "environment", "free_port", "mosquitto", "postgresql", "wait_until"]


class Server(services.Server):
    """A new SQLite database is a copy of an empty one, since making the tables takes two seconds each time."""

    def __init__(self, data, *options, **urls):
        super().__init__(data, *options, **urls)
        if not urls.get("database_url") and not (data / DATABASE_FILE).exists():
            data.mkdir(0o700, parents=True, exist_ok=True)
            (data / DATABASE_FILE).touch(0o600)
            (data / DATABASE_FILE).write_bytes(_empty_database())


@functools.cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        maker = services.Server(Path(folder))
        maker.oxitel("user", "add", "nobody")
        maker.oxitel("user", "remove", "nobody")
        return (Path(folder) / DATABASE_FILE).read_bytes()


class Demo(Service):
    ready_words = "The demo is running"

    def __init__(self, *options, **variables):
        port = free_port()
        self.url = f"http://{LOOPBACK}:{port}"
        super().__init__([*OXITEL, "demo", "--no-browser", "--port", port, *options], env=environment(variables))


def mosquitto(owner, **options):
    return _or_skip(services.Mosquitto, owner, **options)


def postgresql():
    pytest.importorskip("psycopg")
    return _or_skip(services.PostgreSql)


def _or_skip(service, *arguments, **options):
    try:
        return service(*arguments, **options)
    except UserError as error:
        pytest.skip(str(error))
