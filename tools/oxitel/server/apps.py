"""The Django app."""

from django.apps import AppConfig


class ServerConfig(AppConfig):
    name = "oxitel.server"

    def ready(self) -> None:
        from django.contrib.auth.models import User

        from oxitel.server.users_devices import UsersDevices

        User.devices = property(UsersDevices)
