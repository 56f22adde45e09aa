"""Sets Django up on a data folder. Every command that touches the server's data starts here."""

import gc
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

import django
from django.conf import settings
from django.core.management import call_command
from django.db import DatabaseError, connection
from filelock import FileLock, Timeout
from platformdirs import user_data_path

from oxitel.errors import UserError
from oxitel.server import settings as defaults
from oxitel.server.addresses import split_url

DATABASE_FILE = "oxitel.sqlite3"
_FULL_BYTES = 1_000_000
_SETUP_LOCK_ID = 0x6F786974  # any number that nothing else in the database locks


def data_folder(given: Path | None) -> Path:
    return given or Path(os.environ.get("OXITEL_SERVER_DATA") or user_data_path("oxitel", appauthor=False))


def open_data(data: Path | None, create: bool = False, database_url: str | None = None, **overrides: Any) -> None:
    """Configure Django and bring the database up to date. Without a URL, OXITEL_DATABASE_URL or SQLite is used."""
    folder = data_folder(data)
    if database_url is None:
        database_url = os.environ.get("OXITEL_DATABASE_URL")
    database = postgresql_settings(database_url) if database_url else _sqlite_settings(folder)
    if not (create or database_url or (folder / DATABASE_FILE).is_file()):
        raise UserError(f"no server data in {folder}; run `oxitel serve` once, or give the --data folder that it uses")
    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file; --data takes a folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with FileLock(folder / "setup.lock"):
        if not database_url:
            os.close(os.open(folder / DATABASE_FILE, os.O_CREAT | os.O_WRONLY, 0o600))
        chosen = {name: value for name, value in vars(defaults).items() if name.isupper()}
        settings.configure(**chosen | {"DATABASES": {"default": database}, "SECRET_KEY": _key(folder)} | overrides)
        django.setup()
        try:
            _migrate()
        except DatabaseError as error:
            cure = "check the database URL" if database_url else f"check {folder / DATABASE_FILE}, or restore a backup"
            if not database_url and shutil.disk_usage(folder).free < _FULL_BYTES:  # SQLite calls it an I/O error
                cure = f"the disk of {folder} is full; make room on it"
            raise UserError(f"cannot open the database: {str(error).splitlines()[0]}\n{cure}") from error


@contextmanager
def sole_broker(folder: Path) -> Iterator[None]:
    """A second embedded broker would put its own port into new devices' URLs, and miss the first one's boards."""
    lock = FileLock(folder / "broker.lock", mode=0o600)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise UserError(f"a server is running on {folder} already; stop it, or give this one its own --data") from None
    try:
        yield
    finally:
        lock.release()


def postgresql_settings(url: str) -> dict[str, Any]:
    mistake = UserError("the database URL must look like postgresql://user:password@host:5432/database")
    parts, port = split_url(url, mistake)
    if parts.scheme not in ("postgresql", "postgres") or not parts.path.strip("/"):
        raise mistake
    if not find_spec("psycopg"):
        raise UserError('PostgreSQL needs an extra; in the checkout, run: pip install ".[postgresql]"')
    # Should a process freeze or lose its network in mid-batch, the database frees the rows that it has locked.
    options = {"connect_timeout": 10, "options": "-c idle_in_transaction_session_timeout=30s"}
    return {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": unquote(parts.path.strip("/")),
        "USER": unquote(parts.username or ""),
        "PASSWORD": unquote(parts.password or ""),
        "HOST": unquote(parts.hostname or ""),
        "PORT": port or "",
        "OPTIONS": options | dict(parse_qsl(parts.query)),
    }


def _sqlite_settings(folder: Path) -> dict[str, Any]:
    return {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": folder.resolve() / DATABASE_FILE,
        # FULL: a board deletes what is acknowledged, so a commit must outlast a power cut.
        "OPTIONS": {
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
        },
    }


def _key(folder: Path) -> str:
    if given := os.environ.get("OXITEL_SECRET_KEY"):
        return given
    path = folder / "secret_key"
    if not (path.exists() and path.read_text().strip()):
        write_private(path, secrets.token_urlsafe(48) + "\n")
    return path.read_text().strip()


def write_private(path: Path, text: str, mode: int = 0o600) -> None:
    """Replace a file in one step, with one that others cannot read."""
    draft = path.with_name(path.name + ".new")
    with open(os.open(draft, os.O_CREAT | os.O_WRONLY | os.O_TRUNC, mode), "w", encoding="utf-8") as file:
        file.write(text)
    draft.replace(path)


def _migrate() -> None:
    from django.core.management.commands import migrate
    from django.db.migrations.executor import MigrationExecutor

    class Migrate(migrate.Command):
        def migration_progress_callback(self, action: str, migration: Any = None, fake: bool = False) -> None:
            if action == "apply_success" and migration.app_label == "server":
                gc.collect()  # each leaves copies of the models; piled up, they would hold 8 MB for good

    if connection.vendor == "postgresql":  # processes on several machines may start at once
        connection.cursor().execute("SELECT pg_advisory_lock(%s)", [_SETUP_LOCK_ID])
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        call_command(Migrate(), verbosity=0, skip_checks=True)
    connection.close()  # which frees the lock
