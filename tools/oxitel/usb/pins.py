"""Which pins each chip can use for the I2C bus, the buzzer, the button and the battery."""

from oxitel.errors import UserError
from oxitel.usb.settings import Settings

_OUTPUT_SETTINGS = ("pin_scl", "pin_sda", "pin_buzzer")
_INPUT_SETTINGS = ("pin_button", "pin_battery")
# The default pins, GPIO 22 and 21, are the original ESP32's. These chips have no GPIO 22.
_I2C_PINS = {"ESP32S2": (9, 8), "ESP32S3": (9, 8), "ESP32C3": (7, 6)}
# The outputs, without those of the flash chip and of the REPL, on which a board would not start or answer again.
_USABLE = {
    "ESP32": {0, 2, 4, 5, *range(12, 24), 25, 26, 27, 32, 33},
    "ESP32S3": {*range(19), 21, *range(33, 43), *range(45, 49)},
    "ESP32C3": set(range(11)),
}
_INPUT_ONLY = {"ESP32": range(34, 40)}


def default_pins(machine: str) -> Settings:
    """I2C pins for a chip on which the firmware's defaults do not exist."""
    return dict(zip(_OUTPUT_SETTINGS, _I2C_PINS.get(_chip(machine), ()), strict=False))


def check_pins(machine: str, complete: Settings) -> None:
    chip = _chip(machine)
    taken: dict[int, str] = {}
    for name in (*_OUTPUT_SETTINGS, *_INPUT_SETTINGS):
        if (pin := complete[name]) is None:
            continue
        if pin in taken:
            raise UserError(f"{taken[pin]} and {name} are both GPIO {pin}; give each a pin of its own with --set")
        is_spare_input = name in _INPUT_SETTINGS and pin in _INPUT_ONLY.get(chip, ())
        if not is_spare_input and pin not in _USABLE.get(chip, [pin]):
            raise UserError(f"GPIO {pin} of an {chip} is missing, input only or in use; change it: --set {name}=N")
        taken[pin] = name
    if chip == "ESP32C3" and complete["i2c_bus"]:
        raise UserError("an ESP32C3 has one I2C bus; add --set i2c_bus=0")


def _chip(machine: str) -> str:
    return machine.rpartition(" with ")[2].upper().replace("-", "")
