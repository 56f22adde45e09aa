"""One lithium cell behind a divider: its gauge, a warning, and a clean stop before the brown-out."""

from micropython import const

from firmware.sinks import Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import ADC

    from firmware.controls import Controls
    from firmware.health import Health
    from lib.reading import Reading

# A typical cell under a light load, at 0, 10, 20 ... 100 %. Under the first, a regulator cannot hold 3.3 V for Wi-Fi.
_CURVE_MV = const((3450, 3670, 3730, 3770, 3800, 3840, 3890, 3950, 4020, 4090, 4180))
_ABSENT_MV = const(2500)  # no cell runs a board at this, so the power comes from USB
_LOW_PERCENT = const(10)
_RECOVERED_PERCENT = const(15)
_EMPTY_S = const(20)
_SMOOTHING_S = const(8)


class Battery(Sink):
    def __init__(
        self, adc: "ADC", divider: float, health: "Health", controls: "Controls", switch_off: "Callable[[str], None]"
    ) -> None:
        self._adc = adc
        self._divider = divider
        self._health = health
        self._controls = controls
        self._switch_off = switch_off
        self._sum_mv = self._empty_s = 0

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        try:
            now_mv = int(self._adc.read_uv() * self._divider) // 1000
        except OSError:  # the pin is the second converter's, which Wi-Fi has taken
            self._health.report("bad_settings")
            now_mv = 0
        if now_mv < _ABSENT_MV:
            self._sum_mv = self._empty_s = 0
            self._health.battery_percent, self._controls.warnings = None, []
            return
        self._sum_mv += now_mv - self._sum_mv // _SMOOTHING_S if self._sum_mv else now_mv * _SMOOTHING_S
        cell_mv = self._sum_mv // _SMOOTHING_S
        percent = self._health.battery_percent = _percent(cell_mv)
        is_low = percent < (_RECOVERED_PERCENT if self._controls.warnings else _LOW_PERCENT)
        self._controls.warnings = ["low_battery"] if is_low else []
        self._empty_s = self._empty_s + 1 if cell_mv < _CURVE_MV[0] else 0
        # Told for some seconds first, so that the server knows why the board goes.
        self._health.set("battery_empty", self._empty_s > _EMPTY_S // 2)
        if self._empty_s == _EMPTY_S:
            self._switch_off("battery empty")

    def describe(self, members: dict) -> None:
        members["battery_percent"] = self._health.battery_percent


def _percent(cell_mv: int) -> int:
    for tenth in range(10):
        lower_mv, upper_mv = _CURVE_MV[tenth], _CURVE_MV[tenth + 1]
        if cell_mv < upper_mv:
            return max(0, 10 * tenth + 10 * (cell_mv - lower_mv) // (upper_mv - lower_mv))
    return 100
