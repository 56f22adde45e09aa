import gzip
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oxitel.errors import UserError
from oxitel.files import source
from oxitel.files.recordings import Block, RecordingWriter, open_recording
from support.saved_files import SAVED_AS, write

RED = 118_000 + np.arange(600) * 7 % 500
IR = 131_000 + np.arange(600) * 11 % 900
LOGS = {  # flags; then the rate, the rows and the first row's counts, as seen in the file
    "evaluation_kit_200hz.csv": ({}, 200, 194181, 219419),
    "smartcare_100hz.csv": ({}, 100, 125430, 139569),
    "sample_red_ir_25hz.csv": ({"rate_hz": 25}, 25, 118545, 131500),
    "headerless_t_ir_red.csv": ({"columns": "t,ir,red"}, 100, 90242, 118810),
    "headerless_red_ir_25hz.csv": ({"rate_hz": 25, "columns": "red,ir"}, 25, 65148, 65155),
}


def lines(layout, red=RED, ir=IR):
    rows = enumerate(zip(red, ir, strict=True))
    return "".join(layout.format(red=r, ir=i, n=n, ms=5 * n, s=n / 200) + "\n" for n, (r, i) in rows)


def read(path, **flags):
    """Red and IR at 200 Hz, with NaN for each lost sample."""
    parts = []
    for block in open_recording(path, **flags).blocks():
        parts += [np.full((2, block.lost), np.nan), [block.red, block.ir]]
    return np.hstack(parts)


@pytest.fixture
def log(tmp_path):
    return lambda content: write(tmp_path / "log.csv", content)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("# rate=200\nred,ir\n" + lines("{red},{ir}"), {}),
        ("# rate=200,,\nIR Count,Red Count,\n" + lines("{ir},{red},"), {}),
        ("millis\tRED\tIR\n" + lines("{ms}\t{red}\t{ir}"), {}),
        ("time (s);red;ir\n" + lines("{s};{red:,};{ir:,}").translate(str.maketrans(".,", ",.")), {}),
        ("t,LED1,LED2\n" + lines("{s},{ir},{red}"), {"columns": "red=LED2,ir=LED1"}),
        (lines("{red} {ir}"), {"rate_hz": 200, "columns": "red,ir"}),
        (lines(" R[{red}] IR[{ir}] G[0]"), {"rate_hz": 200}),
        (lines("12:00:{s:06.3f} ->  R[{red}] IR[{ir}] G[0]"), {}),
        (lines("12:00:{s:06.3f} -> red={red}, ir={ir}, HR=75"), {}),
        ("ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET)\n\x1b[0;32mI (29) boot: 2nd stage\x1b[0m\n"
         + lines("red={red}, ir={ir}, HR=75"), {"rate_hz": 200}),
        ("# rate=200\nred,ir\n" + lines("{red},{ir}", RED | 0xFC0000, IR | 0xFC0000), {}),
        ("# rate=200\nred,ir\n" + lines("{red},{ir}", RED | np.arange(600) % 3 << 20, IR), {}),
    ],
    ids=range(12),
)  # fmt: skip
def test_each_layout_gives_the_counts(log, text, flags):
    np.testing.assert_array_equal(read(log(text), **flags), [RED, IR])


def test_a_wider_sensors_counts_are_not_masked(log):
    red, ir = RED + 144_000, IR + 393_000  # across 2**18 and 2**19
    np.testing.assert_array_equal(read(log("# rate=200\nred,ir\n" + lines("{red},{ir}", red, ir))), [red, ir])


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_a_recording_saved_again_gives_the_counts(log, saved_as):
    text = "# rate=200\nred,ir,ax,ay,az\n" + lines("{red},{ir},0.125,-0.5,1.0")
    path = log(SAVED_AS[saved_as](text))
    np.testing.assert_array_equal(read(path), [RED, IR])
    assert all((block.accel == [0.125, -0.5, 1]).all() for block in open_recording(path).blocks())


@pytest.mark.parametrize("name", LOGS)
def test_real_logs_however_saved(data_folder, log, name):
    flags, rate_hz, red, ir = LOGS[name]
    path = data_folder / "logs" / name
    assert open_recording(path, **flags).rate_hz == pytest.approx(rate_hz, rel=0.005)
    assert read(path, **flags)[:, 0] == pytest.approx([red, ir])
    text = "".join(f"{line}\n" for line in path.read_text("utf-8-sig").splitlines()[:400] if line)
    clean = read(log(text), **flags)
    for saved_as, save in SAVED_AS.items():
        np.testing.assert_array_equal(read(log(save(text)), **flags), clean, saved_as)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("red,ir\n" + lines("{red},{ir}"), {}, "sample rate; give --rate"),
        ("n,red,ir\n" + lines("{n},{red},{ir}"), {}, "sample rate; give --rate"),
        (lines("{s},{red},{ir}"), {}, "--columns t,red,ir or --columns t,ir,red"),
        (lines("{red},{ir}"), {}, "which column is red.*--columns.*--rate"),
        (lines("{red},{ir}"), {"columns": "t,red,ir"}, "only 2 columns"),
        (lines("{red},{ir}"), {"columns": "red,blue"}, "does not know 'blue'"),
        ("red,ir\n" + lines("{red},{ir}"), {"rate_hz": float("nan")}, "out of range"),
        ("# rate=5\nred,ir\n" + lines("{red},{ir}"), {}, "not 25 to 1000"),
        ("# rate=200 version=2\nred,ir\n" + lines("{red},{ir}"), {}, "newer format"),
        ("# rate=200\nred,ir,lost\n" + lines("{red},{ir},1e15"), {}, "gaps of over 24 hours"),
        ("t,spo2\n1,97\n2,98\n", {}, "holds readings"),
        ("a,b\n1,97\n2,96\n", {}, "no column of IR counts"),
        ("", {}, "is empty"),
        ("red,ir\n", {}, "no rows"),
        ("1" * 70_000, {}, "line of over"),
        (b"PK\x03\x04" + bytes(99), {}, "workbook"),
        (b"\x1f\x8b" + bytes(99), {}, "damaged gzip"),
    ],
    ids=range(17),
)
def test_a_file_in_doubt_is_refused_with_the_cause(log, content, flags, message):
    with pytest.raises(UserError, match=message):
        read(log(content), **flags)


def test_a_garbled_row_is_counted_and_keeps_its_place(log, capsys):
    rows = lines("{red},{ir}").splitlines()
    rows[100], rows[200] = "1181?3,131", rows[200] + rows[201]
    samples = read(log("# rate=200\nred,ir\n" + "\n".join(rows) + "\n118545,13"))
    np.testing.assert_array_equal(samples[1], np.where(np.isin(np.arange(600), (100, 200)), np.nan, IR))
    assert "skipped 3 rows" in capsys.readouterr().err


@pytest.mark.parametrize("header", ["# rate=200\nsample,red,ir\n", "time_ms,red,ir\n"])
def test_missing_rows_are_a_gap(log, header):
    rows = lines("{n},{red},{ir}" if "sample" in header else "{ms},{red},{ir}").splitlines(keepends=True)
    samples = read(log(header + "".join(rows[:300] + rows[340:])))
    assert np.flatnonzero(np.isnan(samples[1])).tolist() == list(range(300, 340))


def test_rows_stamped_late_are_no_gap_wherever_a_batch_ends(log, monkeypatch):
    late_ms = np.where(np.arange(6000) % 100 < 8, np.arange(6000) // 100 * 500 + 40, 5 * np.arange(6000))
    path = log("# rate=200\nms,red,ir\n" + "".join(f"{ms},118000,131000\n" for ms in late_ms))
    for chunk_bytes in range(6000, 6500, 50):
        monkeypatch.setattr(source, "_CHUNK_BYTES", chunk_bytes)
        assert read(path).shape == (2, 6000)


@pytest.mark.parametrize("rate_hz", [25, 62.5, 199.3, 1000])
def test_any_rate_is_brought_to_200_hz(log, rate_hz):
    def wave(seconds):
        return 130_000 + 1000 * np.sin(2 * np.pi * 1.3 * seconds) + 300 * np.sin(2 * np.pi * 3.9 * seconds)

    counts = wave(np.arange(int(10 * rate_hz)) / rate_hz)
    path = log(f"# rate={rate_hz}\nred,ir\n" + lines("{red},{ir}", counts, counts))
    ir = read(path)[1]
    assert len(ir) == 2000
    np.testing.assert_allclose(ir[100:], wave(np.arange(100, 2000) / 200 - open_recording(path).delay_s), atol=5)


@pytest.mark.parametrize("rate_hz", [25, 64, 200, 333.3])
def test_cutting_a_recording_short_changes_no_earlier_sample(log, rate_hz):
    text = f"# rate={rate_hz}\nred,ir\n" + lines("{red},{ir}")
    whole = read(log(text))
    for size in range(1000, 1015):  # at each place in a line
        part = read(log(text[:size]))
        assert part.shape[1] >= 69 * 200 / rate_hz
        np.testing.assert_array_equal(part, whole[:, : part.shape[1]])


def test_a_cut_gzip_file_gives_what_it_has(log, capsys):
    packed = gzip.compress(("# rate=200\nred,ir\n" + lines("{red},{ir}")).encode())
    ir = read(log(packed[:-200]))[1]
    assert 300 < len(ir) < 600 and (ir == IR[: len(ir)]).all()
    assert capsys.readouterr().err.count("stops short") == 1


def test_memory_does_not_grow_with_the_recording(log):
    def peak_bytes(repeats):
        recording = open_recording(log("# rate=200\nred,ir\n" + lines("{red},{ir}") * repeats))
        tracemalloc.start()
        samples = sum(len(block.ir) for block in recording.blocks())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert samples == 600 * repeats
        return peak

    assert peak_bytes(600) < 1.2 * peak_bytes(150)


@pytest.mark.parametrize("name", ["own.csv", "own.csv.gz"])
def test_what_is_written_is_read_back(tmp_path, name):
    start = datetime(2025, 3, 4, 23, 59, 58, tzinfo=UTC)
    accel = np.full((300, 3), 0.25)
    blocks = [Block(IR[:300], RED[:300], accel, 12.4, 25), Block(IR[300:], RED[300:], accel, 13.0, 25, lost=7)]
    with RecordingWriter(tmp_path / name, 200, with_accel=True, start=start) as writer:
        for block in blocks:
            writer.write(block)
    recording = open_recording(tmp_path / name)
    assert recording.start == start
    np.testing.assert_equal([vars(block) for block in recording.blocks()], [vars(block) for block in blocks])


@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 30), st.binary(max_size=9)), max_size=6), st.booleans())
def test_damage_gives_finite_samples_or_a_message(tmp_path_factory, damage, stamped):
    layout = "12:00:{s:06.3f} -> {red},{ir}" if stamped else "{ms},{red},{ir}"
    content = bytearray((("red,ir\n" if stamped else "ms,red,ir\n") + lines(layout, RED[:40], IR[:40])).encode())
    for place, length, junk in damage:
        content[place : place + length] = junk
    try:
        blocks = list(open_recording(write(tmp_path_factory.getbasetemp() / "damaged.csv", bytes(content))).blocks())
    except UserError as error:
        assert "\n" not in str(error)
    else:
        assert all(np.isfinite(block.ir).all() for block in blocks)


@pytest.mark.parametrize("test_data", [False, True])
def test_a_simulated_recording_says_so(tmp_path, test_data):
    with RecordingWriter(tmp_path / "own.csv", 200, with_accel=False, test_data=test_data) as writer:
        writer.write(Block(IR, RED))
    assert open_recording(tmp_path / "own.csv").simulated is test_data
