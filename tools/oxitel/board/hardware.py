"""The simulated board's parts, wired together."""

from oxitel.board.basics import sleep_us, wall_clock
from oxitel.board.bus import Bus
from oxitel.board.chips.max30102 import Max30102Model
from oxitel.board.chips.oled import Sh1106Model, Ssd1306Model
from oxitel.board.clock import NEVER_US, Clock
from oxitel.board.flash import Flash
from oxitel.board.light import Replay, SyntheticPerson
from oxitel.board.network.server import SimulatedServer
from oxitel.board.network.sockets import Network
from oxitel.board.network.wifi import Wifi
from oxitel.board.optics import Optics
from oxitel.board.pins import Pins
from oxitel.board.processor import Processor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ACCELEROMETER_CLOCK_ERROR = -0.01  # the limit of its PLL


class Hardware:
    """`plan` is what oxitel.simulation.plan makes of a scenario. The current folder is the flash."""

    def __init__(self, plan: dict) -> None:
        seed = plan["seed"]
        self.clock = clock = Clock()
        self.processor = Processor(clock)
        for name, value in plan.get("processor", {}).items():
            setattr(self.processor, name, value)
        self.flash = Flash(clock)
        self.bus = Bus(clock, seed)
        self.pins = Pins(clock, self.bus, plan.get("battery"))
        wearer = Replay(plan["replay"]) if plan["replay"] else SyntheticPerson(plan["person"])
        self.optics = Optics(wearer.light, 0 if plan["replay"] else plan["person"]["noise_counts"], seed)
        self.sensor = Max30102Model(clock, self.optics)
        self.bus.plug(self.sensor)
        self.fit_oled("sh1106")
        if plan["accelerometer"]:
            from oxitel.board.chips.mpu6050 import Mpu6050Model

            self.bus.plug(Mpu6050Model(clock, wearer.acceleration, clock_error=_ACCELEROMETER_CLOCK_ERROR))
        self.wifi = Wifi(clock)
        self.server = SimulatedServer(clock, plan["start_unix_ms"])
        self.server.gives_orders = plan.get("gives_orders", True)
        peer: Any = self.server
        if plan["real_network"]:
            from oxitel.board.network.host import HostPeer

            peer = HostPeer()
        self.network = Network(clock, self.processor, self.wifi, peer, plan["real_network"])
        if plan["speed"]:
            self.keep_pace(plan["speed"])

    def fit_oled(self, kind: str) -> None:
        self.oled = Sh1106Model() if kind == "sh1106" else Ssd1306Model()
        self.bus.plug(self.oled)

    def restart(self, cause: str) -> None:
        """What a reset does. Only a loss of power reaches the chips."""
        self.processor.boot(cause)
        self.pins.on_press = None
        self.network.drop_connections()
        self.wifi.power_on()
        if cause == "power":
            self.sensor.brown_out()
            self.oled.power_on()

    def keep_pace(self, speed: float, forgiven_lag_us: int = NEVER_US) -> None:
        """From now on, hold the clock to the wall's. A lag longer than `forgiven_lag_us` is not made up for."""
        wall_us = wall_clock()
        offset_us = int(self.clock.now_us() / speed)

        def hold_back(time_us: int) -> None:
            nonlocal offset_us
            early_us = int(time_us / speed) - offset_us - wall_us()
            if early_us > 1000:
                sleep_us(early_us)
            elif early_us < -forgiven_lag_us:
                offset_us += early_us

        self.clock.pace = hold_back
