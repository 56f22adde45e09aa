"""`oxitel analyze`: a recording through the signal chain."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oxitel.analysis.options import Options, load_options, mention_saved_settings, swaps_colours
from oxitel.errors import UserError
from oxitel.files.options import ColumnsOption, MaskOption, RateOption
from oxitel.reports.options import PICTURE_ENDINGS

if TYPE_CHECKING:
    from oxitel.analysis.plot import Plot
    from oxitel.files.recordings import Recording


def _setting(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False, rich_help_panel="Signal chain")


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a raw sensor log.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="READINGS", help="The readings' CSV, or standard output.")] = None,
    beats: Annotated[Path | None, typer.Option("--beats", metavar="BEATS", help="A CSV of beat times.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw wave, beats and readings to a .png, .svg or .pdf.")
    ] = None,
    plot_from: Annotated[float, typer.Option(metavar="S", min=0, help="Where the plot's 20 s of wave start.")] = 5,
    settings: Annotated[Path | None, _setting("A board's settings.json; the flags below override it.", "FILE")] = None,
    beat_detector: Annotated[str | None, _setting("auto (default), filter_bank or derivative.", "NAME")] = None,
    ratio_method: Annotated[str | None, _setting("psd (default) or rms.", "NAME")] = None,
    averaging_s: Annotated[int | None, _setting(f"SpO2 averaging time ({Options.averaging_s}).", "S")] = None,
    spo2_intercept: Annotated[float | None, _setting("a in SpO2 = a - b*R (110).", "A")] = None,
    spo2_slope: Annotated[float | None, _setting("b in SpO2 = a - b*R (25).", "B")] = None,
    swap_red_ir: Annotated[bool | None, _setting("Exchange the colours, for a module with swapped LEDs.")] = None,
    motion: Annotated[bool | None, _setting("Use the recording's accelerometer (default).")] = None,
    rate: RateOption = None,
    columns: ColumnsOption = None,
    mask: MaskOption = None,
) -> None:
    """Run a recording through the board's signal chain: a row of readings for each second."""
    from oxitel.files.recordings import open_recording

    options = load_options(
        settings,
        beat_detector=beat_detector,
        ratio_method=ratio_method,
        averaging_s=averaging_s,
        spo2_intercept=spo2_intercept,
        spo2_slope=spo2_slope,
        motion=motion,
    )
    _check_outputs([out or Path("-"), beats, plot], [file, settings])
    if plot and plot.suffix.lower() not in PICTURE_ENDINGS:
        raise UserError(f"cannot draw to {plot}; give --plot a name that ends in {', '.join(PICTURE_ENDINGS)}")
    recording = open_recording(file, rate, columns, mask)
    mention_saved_settings(file, settings)
    swap_red_ir = swaps_colours(swap_red_ir, settings, recording.has_red, recording.has_leds)
    picture = None
    if plot:
        from oxitel.analysis.plot import Plot

        picture = Plot(file.name + ": simulated readings" * recording.simulated, plot_from, recording.delay_s)
    _analyze(recording, options, swap_red_ir, out, beats, picture)
    if picture and plot:
        picture.save(plot)
    for path in filter(None, (out, beats, plot)):
        if path.is_file():
            print(f"Wrote {path}", file=sys.stderr)


def _check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    from oxitel.files.output import refuse_overwriting

    named = [path for path in outputs if path]
    for path in named:
        refuse_overwriting(path, *filter(None, inputs))
        if not path.parent.is_dir():
            raise UserError(f"cannot write {path}: there is no folder {path.parent}; make it, or choose another")
    for first, second in combinations(named, 2):
        if first.resolve() == second.resolve() and (first.is_file() or not first.exists()):
            raise UserError(f"two outputs would go to {first}; give --out, --beats and --plot a file each")


def _analyze(
    recording: "Recording", options: Options, swap: bool, out: Path | None, beats: Path | None, picture: "Plot | None"
) -> None:
    from oxitel.analysis.session import Session
    from oxitel.files.output import open_output
    from oxitel.files.readings import ReadingsWriter

    session, start = Session(options, swap, recording.delay_s, picture), recording.start
    with ExitStack() as stack:
        text = stack.enter_context(open_output(out))
        writer = ReadingsWriter(text, with_time=start is not None, with_test_data=recording.simulated)
        beats_text = stack.enter_context(open_output(beats)) if beats else None
        if beats_text:
            beats_text.write("t\n")
        show_progress = stack.enter_context(_progress_bar(sys.stderr.isatty() and not text.isatty()))
        for block in recording.blocks():
            readings, beats_s = session.feed(block)
            for reading in readings:
                writer.write(reading, start and start + timedelta(seconds=reading.t), test_data=recording.simulated)
            if beats_text:
                beats_text.writelines(f"{time:.3f}\n" for time in beats_s)
            if picture:
                picture.add(readings, beats_s)
            show_progress(recording.progress)
        session.finish()


@contextmanager
def _progress_bar(wanted: bool) -> Iterator[Callable[[float], None]]:
    if not wanted:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Analyzing", total=1)
        yield lambda share: progress.update(task, completed=share)
