"""Putting a MicroPython image on a board, with esptool."""

import contextlib
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import esptool
from esptool.cmds import detect_flash_size
from esptool.targets import CHIP_DEFS
from esptool.util import FatalError

from oxitel.errors import UserError
from oxitel.usb.ports import cannot_open

MAX_IMAGE_BYTES = 32 * 2**20

# The start of an ESP image: magic, the flash size's code in the top half of byte 3, the chip's id at byte 12.
_HEADER = struct.Struct("<B2xB8xH")
_IMAGE_MAGIC = 0xE9
# A combined image holds the partition table too, which the bootloader expects at this address.
_PARTITION_TABLE_ADDRESS = 0x8000
_PARTITION_MAGIC = b"\xaa\x50"


@dataclass(frozen=True)
class Image:
    """A combined image: bootloader, partition table and MicroPython."""

    content: bytes
    chip: str
    flash_mb: int


def read_image(path: Path) -> Image:
    """Read an image and refuse what could not boot, before anything is erased for it."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_IMAGE_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}; name the .bin file that you downloaded") from None
    magic, sizes, chip_id = _HEADER.unpack_from(content.ljust(_HEADER.size))
    chips = [chip for chip in CHIP_DEFS.values() if getattr(chip, "IMAGE_CHIP_ID", None) == chip_id]
    if magic != _IMAGE_MAGIC or not chips or len(content) > MAX_IMAGE_BYTES:
        raise UserError(f"{path} is not an ESP32 image; use the .bin file, not a .uf2, .elf or archive")
    if not content.startswith(_PARTITION_MAGIC, _PARTITION_TABLE_ADDRESS - chips[0].BOOTLOADER_FLASH_OFFSET):
        raise UserError(f"{path} has no partition table; use the combined .bin file, not the .app-bin")
    return Image(content, chips[0].CHIP_NAME, flash_mb=2 ** (sizes >> 4))


def flash(image: Image, port: str, baud: int, confirm: Callable[[str], bool]) -> bool:
    """Erase the board and write the image, if `confirm` agrees to the question. Returns whether it did."""
    with contextlib.redirect_stdout(sys.stderr), _connect(port) as loader:
        try:
            return _write(loader, image, baud, confirm)
        except (FatalError, OSError) as error:
            cause = str(error).splitlines()[0]
            raise UserError(f"flashing failed: {cause}; try again with --baud 115200 or a shorter cable") from None


def _connect(port: str) -> esptool.ESPLoader:
    try:
        return esptool.detect_chip(port)
    except (FatalError, OSError) as error:
        if "Could not open" in str(error):
            raise cannot_open(port) from None
        raise UserError(f"no ESP32 answers on {port}; hold its BOOT button, tap reset, and try again") from None


def _write(loader: esptool.ESPLoader, image: Image, baud: int, confirm: Callable[[str], bool]) -> bool:
    chip = loader.CHIP_NAME
    if chip != image.chip:
        raise UserError(f"the image is for an {image.chip}, but the board has an {chip}; get the {chip} image")
    loader = esptool.run_stub(loader)
    loader.change_baud(baud)
    esptool.attach_flash(loader)
    _check_size(image, detect_flash_size(loader))
    agreed = confirm(f"Erase everything on this {chip}, with its settings, its recordings and any unsent readings?")
    if agreed:
        esptool.erase_flash(loader)
        esptool.write_flash(loader, [(loader.BOOTLOADER_FLASH_OFFSET, image.content)])
    esptool.reset_chip(loader)
    return agreed


def _check_size(image: Image, size: str | None) -> None:
    """An image built for more flash than the board has restarts for ever."""
    if size and esptool.util.flash_size_bytes(size) < image.flash_mb * 2**20:
        raise UserError(f"the image needs {image.flash_mb}MB of flash, but the board has {size}; get a smaller build")
