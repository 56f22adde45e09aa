"""What `oxitel analyze` and the Python calls both do around the chain."""

from collections import Counter

from oxitel.analysis.options import Options
from oxitel.analysis.run import Analyzer, Listener, swapped
from oxitel.errors import UserError, option, warn, worded
from oxitel.files.blocks import DEFAULT_LED_MA, Block
from oxitel.lib.ppg.chain import FINGER_COUNTS_PER_MA
from oxitel.lib.reading import LOW_OR_SWAPPED, NO_FINGER, Reading


class Session:
    """One recording's way through the chain. `delay_s` is that of its resampling, which the beats' times undo."""

    def __init__(self, options: Options, swap_red_ir: bool, delay_s: float, listener: Listener | None = None) -> None:
        self._analyzer = Analyzer(options, listener)
        self.swap_red_ir = swap_red_ir
        self._delay_s = delay_s
        self._statuses = Counter[str]()

    def feed(self, block: Block) -> tuple[list[Reading], list[float]]:
        """The readings that this block completes, and the times of the beats that it shows."""
        readings = self._analyzer.feed(swapped(block) if self.swap_red_ir else block)
        self._statuses.update(reading.status for reading in readings)
        return readings, [time - self._delay_s for time in self._analyzer.beats() if time >= self._delay_s]

    def finish(self) -> None:
        """Speak of what is wrong with the recording as a whole."""
        seconds = self._statuses.total()
        if not seconds:
            raise UserError("the recording is shorter than a second, and a reading needs about 4 s; check its rate")
        if self._statuses[LOW_OR_SWAPPED] > seconds / 2:
            cure = f"try {option('--swap-red-ir', not self.swap_red_ir)}"
            warn(f"SpO2 is very low throughout; if the wearer was well, red and IR are swapped: {cure}")
        if self._statuses[NO_FINGER] == seconds:
            cure = worded("add led_red and led_ir columns in mA", "give led_red_ma and led_ir_ma")
            warn(
                f"no finger was found: IR stays under {FINGER_COUNTS_PER_MA * DEFAULT_LED_MA:.0f} counts at "
                f"{DEFAULT_LED_MA:g} mA; if the LEDs ran at less, {cure}"
            )
