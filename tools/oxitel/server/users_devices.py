"""`user.devices`, for programs from when users had devices and not wearers."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth.models import User

from oxitel.server.models import Device, Wearer


class UsersDevices:
    """Each device stands for its present wearer. All but these four changes is a query set's."""

    def __init__(self, user: User) -> None:
        self._user = user

    def add(self, *devices: Device | int) -> None:
        self._user.wearers.add(*self._wearers(devices))

    def remove(self, *devices: Device | int) -> None:
        self._user.wearers.remove(*self._wearers(devices))

    def set(self, devices: Iterable[Device | int]) -> None:
        self._user.wearers.set([*self._wearers(devices), *self._user.wearers.filter(device=None)])

    def clear(self) -> None:
        self.set([])

    def __getattr__(self, name: str) -> Any:
        return getattr(Device.objects.filter(users=self._user), name)

    def _wearers(self, devices: Iterable[Device | int]) -> list[Wearer]:
        return list(Wearer.objects.filter(device__in=[getattr(device, "pk", device) for device in devices]))
