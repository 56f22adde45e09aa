"""R as the ratio of the two colours' RMS over the last three beats. Loaded only when it is selected."""

from array import array

from micropython import const

from .filters import BLOCK, RATE_HZ, WAVE_BLOCK, WAVE_LENGTH, WINDOW
from .kernels import dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .channel import Channel
    from .filters import Vector

_BEATS = const(3)
_BLOCKS = const(32)  # enough for them at 30 bpm


class RmsRatio:
    """Keeps each colour's energy, block by block."""

    def __init__(self) -> None:
        self._energies: list[Vector] = [memoryview(array("f", range(_BLOCKS))) for _ in range(2)]
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        for energies in self._energies:
            for index in range(_BLOCKS):
                energies[index] = 0
        self._last_ms = 0

    def measure(self, red: "Channel", ir: "Channel", now_ms: int, pulse_rate: float) -> float:
        """R over three beats, to the nearest block; over the spectra's window if the rate is not known."""
        fresh = min((now_ms - self._last_ms) * RATE_HZ // 1000, ir.count) // BLOCK
        self._last_ms = now_ms
        for energies, channel in zip(self._energies, (red, ir)):
            for start in range(WAVE_LENGTH - fresh * WAVE_BLOCK, WAVE_LENGTH, WAVE_BLOCK):
                energies[:-1] = energies[1:]
                energies[-1] = dot(channel.band, start, channel.band, start, WAVE_BLOCK)
        blocks = round((_BEATS * 60 * RATE_HZ / pulse_rate if pulse_rate else WINDOW) / BLOCK)
        red_energy, ir_energy = (sum(energies[-min(blocks, _BLOCKS) :]) for energies in self._energies)
        return (red_energy / ir_energy) ** 0.5 if ir_energy else 0.0
