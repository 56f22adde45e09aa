"""What the heading of a raw log's column says."""

import re

from oxitel.files.cells import key, words
from oxitel.files.clock import unit_s

ACCELERATION = ("ax", "ay", "az")
ROLES = ("t", "sample", "red", "ir", *ACCELERATION, "led_red", "led_ir", "lost")

_FILLER = "(?:adc|counts?|raw|val(?:ue)?|led|ppg|data|signal|ch(?:annel)?|samples?|buffer|lsb|au)*"
_COLOURS = {
    "red": "red|r|rot|rouge|rojo|rosso|vermelho|rood|красный|红光?",
    "ir": "ir|infra(?:red|rot|rouge|rrojo|rosso|vermelho|rood)|ик|红外光?",
}
_ACCELEROMETER = "(?:raw|imu|mpu)?(?:a|acc|accl|acc?[eé]l[a-zàáçãéó]*|beschleunigung|加速度)"
_ACCELERATION_UNIT = "(?:raw|counts?|lsb|g|mg|ms2)?"
_HEADINGS = {
    "led_red": "ledred(?:ma)?",
    "led_ir": "ledir(?:ma)?",
    **{colour: f"{_FILLER}(?:{names}){_FILLER}" for colour, names in _COLOURS.items()},
    **{
        f"a{axis}": f"(?:{_ACCELEROMETER}{axis}(?:axis)?|{axis}(?:axis)?(?=..){_ACCELEROMETER}){_ACCELERATION_UNIT}"
        for axis in "xyz"
    },
    "lost": "lost",
    "sample": "(?:sample)?(?:count(?:er)?|index|idx|n|no|number|seq(?:uence)?)|samples?",
    "date": "date",
}
_TIME_WORDS = {"t", "time", "timestamp", "datetime", "elapsed", "ts", "zeit"}


def role_of(heading: str) -> str | None:
    """What a heading says that its column holds."""
    name = key(heading)
    if role := next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, name)), None):
        return role
    parts = words(heading)
    is_time = _TIME_WORDS.intersection(parts) or (len(parts) == 1 and unit_s(heading) and len(name) > 1)
    return "t" if is_time and len(parts) <= 3 else None


def colour_in(heading: str) -> str | None:
    """The colour that a heading mentions, whatever else it says."""
    parts = [word.rstrip("0123456789") for word in words(heading) if word != "r"]
    return next(
        (colour for colour, names in _COLOURS.items() if any(re.fullmatch(names, word) for word in parts)), None
    )
