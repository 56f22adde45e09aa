import numpy as np
import pytest

from oxitel.errors import UserError
from support.saved_files import run, run_json, write

T = np.arange(900)
NELLCOR_AND_MASIMO = ("--device-column", "SpO2 2", "--reference-column", "SpO2 5")


def spo2(t):
    return np.round(92 + 4 * np.sin(t / 70) + 2 * np.sin(t / 23), 1)


def pulse(t):
    return np.round(70 + 6 * np.sin(t / 31) + 3 * np.sin(t / 7), 1)


@pytest.mark.parametrize(("study", "expected"), [(1, (1090, -0.044, 4.375, 0.914)), (2, (1122, 0.201, 2.500, 0.957))])
def test_the_hypoxia_studys_figures(data_folder, study, expected):
    path = data_folder / "oximeters" / f"hypoxia_study_{study}.csv"
    for files in ([path, path], [path]):
        figures = run_json("compare", *files, *NELLCOR_AND_MASIMO, "--lag", 0)["spo2"]
        assert [figures[name] for name in ("pairs", "bias", "arms", "pearson")] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("name", ["contec_night.SpO2", "20250306222056"])
def test_a_real_night_shifted_by_23_s(data_folder, tmp_path, name):
    path = data_folder / "oximeters" / name
    content = bytearray(path.read_bytes())
    content[1076 if "contec" in name else 8] -= 23  # the second at which it starts
    result = run_json("compare", write(tmp_path / "early", bytes(content)), path)
    assert (result["lag_s"], result["spo2"]["arms"], result["pulse_rate"]["arms"]) == (23, 0, 0)


@pytest.mark.parametrize("lag_s", [23, -23, 0, 59])
@pytest.mark.parametrize("step_s", [1, 4, 30])
def test_a_shift_is_found(readings, lag_s, step_s):
    t = T[::step_s]
    device, reference = readings("d.csv", T, spo2=spo2(T) + 2), readings("r.csv", t, spo2=spo2(t - lag_s))
    result = run_json("compare", device, reference)
    assert (result["lag_s"], result["spo2"]["bias"], result["spo2"]["arms"]) == (lag_s, 2, 2)


def test_a_shift_is_found_through_noise_and_rounding(readings):
    noise = np.random.default_rng(2).normal(0, 0.7, len(T))
    device, reference = readings("d.csv", T, spo2=spo2(T) + noise), readings("r.csv", T, spo2=spo2(T - 23).round())
    assert run_json("compare", device, reference)["lag_s"] == pytest.approx(23, abs=1)


def test_the_pulse_tells_the_lag_when_spo2_is_flat(readings):
    flat = np.full(len(T), 97)
    files = readings("d.csv", T, spo2=flat, pulse=pulse(T)), readings("r.csv", T, spo2=flat, pulse=pulse(T - 9))
    result = run_json("compare", *files)
    assert (result["lag_s"], result["spo2"]["pearson"]) == (9, None)


def test_each_quantity_may_have_its_own_lag(readings):
    device = readings("d.csv", T, spo2=spo2(T), pulse=pulse(T))
    result = run_json("compare", device, readings("r.csv", T, spo2=spo2(T - 20), pulse=pulse(T - 4)))
    assert [(result[name]["lag_s"], result[name]["arms"]) for name in ("spo2", "pulse_rate")] == [(20, 0), (4, 0)]


def test_no_lag_is_made_up_from_noise(readings):
    noise = np.random.default_rng(3).normal(96, 1, (2, len(T)))
    result = run_json("compare", readings("d.csv", T, spo2=noise[0]), readings("r.csv", T, spo2=noise[1]))
    assert result["lag_s"] == 0 and "none is applied" in result["cautions"][0]


def test_half_a_minute_tells_no_lag(readings):
    result = run_json("compare", readings("d.csv", T[:30], spo2=spo2(T[:30])), readings("r.csv", T, spo2=spo2(T - 9)))
    assert result["lag_s"] == 0 and "too short" in result["cautions"][0]


def test_a_lag_beyond_the_search_is_pointed_out(readings):
    files = readings("d.csv", T, spo2=spo2(T)), readings("r.csv", T, spo2=spo2(T - 75))
    assert "--max-lag" in run_json("compare", *files)["cautions"][0]
    assert run_json("compare", *files, "--max-lag", 120)["lag_s"] == 75


@pytest.mark.parametrize("device_clock", ["{at}", "{at}-05:00", "{at:%X}"])
@pytest.mark.parametrize("reference_clock", ["{at}", "{at}-05:00", "{at:%X}"])
def test_clocks_of_any_kind_are_aligned_across_midnight(readings, device_clock, reference_clock):
    device = readings("d.csv", T, device_clock, spo2=spo2(T))
    reference = readings("r.csv", T[400:], reference_clock, spo2=spo2(T[400:]))
    figures = run_json("compare", device, reference, "--lag", 0)["spo2"]
    assert (figures["pairs"], figures["arms"]) == (500, 0)


def test_elapsed_time_counts_from_the_other_files_start(readings):
    device = readings("d.csv", T[1:], spo2=spo2(T[1:]), t=T[1:])
    result = run_json("compare", device, readings("r.csv", T[30::30], "{t}", spo2=spo2(T[30::30])), "--lag", 0)
    assert result["spo2"]["arms"] == 0 and "start together" in result["cautions"][0]


def test_another_zone_needs_the_flag(readings):
    files = readings("d.csv", T, "{at}Z", spo2=spo2(T)), readings("r.csv", T + 3600, spo2=spo2(T))
    with pytest.raises(UserError, match="(?s)share no time.*--zone.*--lag 3600"):
        run_json("compare", *files)
    for flags in (("--zone", "Europe/Paris"), ("--zone", "+01:00"), ("--lag", 3600)):
        assert run_json("compare", *files, *flags)["spo2"]["arms"] == 0


def test_bands_and_the_share_with_a_reading(readings):
    reference = np.repeat([69.0, 70, 80, 90, 100], 100)
    device = reference - np.repeat([1, 2, 3, 4, 4], 100)
    device[:50] = np.nan
    rows = np.r_[0:425, 475:500]  # 50 rows are blank, and 50 missing
    files = readings("d.csv", rows, spo2=device[rows]), readings("r.csv", T[:500], spo2=reference)
    figures = run_json("compare", *files, "--lag", 0)["spo2"]
    bands = {band: (row["pairs"], row["bias"]) for band, row in figures["bands"].items()}
    assert bands == {"<70": (50, -1), "70-80": (100, -2), "80-90": (100, -3), "90-100": (150, -4)}
    assert (figures["device_reading_percent"], figures["reference_reading_percent"]) == (80, 100)


def test_steady_pairs(readings):
    reference = np.repeat([97.0, 90], 100)
    device = np.where(T[:200] % 100 < 30, 80, reference + 1)  # wrong until the reference has been steady
    files = readings("d.csv", T[:200], spo2=device), readings("r.csv", T[:200], spo2=reference)
    assert "not independent" in run("compare", *files, "--lag", 0, "--json").stderr
    result = run_json("compare", *files, "--lag", 0, "--steady")
    assert (result["spo2"]["pairs"], result["spo2"]["arms"]) == (8, 1)  # 30, 50, 70 and 90 s into each level
    assert not any("independent" in caution for caution in result["cautions"])


def test_several_people_as_files_or_as_a_table(readings, tmp_path):
    people = {"a": [1, 2, 3], "b": [-1, 0, 1, 0], "c": [3, 5]}
    files, table = [], "person,device,reference\n"
    for name, differences in people.items():
        t = 30 * np.arange(len(differences))
        files += [readings(f"{name}.csv", t, spo2=np.add(differences, 90)), readings(f"{name}.ref", t, spo2=0 * t + 90)]
        table += "".join(f"{name},{90 + difference},90\n" for difference in differences)
    for arguments in (files, [write(tmp_path / "table.csv", table)]):
        result = run_json("compare", *arguments)
        assert (result["spo2"]["lower_limit"], result["spo2"]["upper_limit"]) == pytest.approx((-2.6022, 5.7133), 1e-4)
        assert {person["name"]: person["spo2"]["bias"] for person in result["people"]} == {"a": 2, "b": 0, "c": 4}


def test_a_raw_recording_is_analyzed_with_the_settings_given(readings, tmp_path):
    phase = 2 * np.pi * 1.2 * np.arange(3000) / 100
    wave = np.sin(phase) + 0.4 * np.sin(2 * phase)
    rows = "".join(f"{100_000 * (1 - 0.006 * level):.0f},{120_000 * (1 - 0.01 * level):.0f}\n" for level in wave)
    recording = write(tmp_path / "raw.csv", "# rate=100 start=2025-03-16T23:55:00+01:00\nred,ir\n" + rows)
    reference = readings("r.csv", T[20:30], spo2=np.full(10, 95), pulse=np.full(10, 72))  # 110 - 25 * 0.6
    result = run_json("compare", recording, reference)
    assert result["spo2"]["pairs"] == 10 and result["spo2"]["arms"] < 0.3 and result["pulse_rate"]["arms"] < 1
    settings = write(tmp_path / "settings.json", '{"spo2_intercept": 107}')
    assert run_json("compare", recording, reference, "--settings", settings)["spo2"]["bias"] == pytest.approx(
        -3, abs=0.3
    )


def test_mistakes(readings):
    path, blank = readings("d.csv", T, spo2=spo2(T)), readings("blank.csv", T, spo2=0 * T)
    for arguments, message in [
        ([path], "no table of pairs"),
        ([path, path, path], "3 files make no pairs"),
        ([path, blank], "never have a reading at the same time"),
        ([path, blank, "--steady"], "never steady"),
        ([path, path, "--lag", "nan"], "is no time"),
        ([path, path, "--zone", "Mars"], "unknown time zone"),
        ([path, path, "--reference-column", "x"], "give --reference-column"),
    ]:
        with pytest.raises(UserError, match=message):
            run_json("compare", *arguments)


@pytest.mark.parametrize(("apart_bpm", "is_doubted"), [(3, False), (13, True)])
def test_two_peoples_files_are_not_taken_for_a_pair(readings, apart_bpm, is_doubted):
    device = readings("d.csv", T, spo2=spo2(T), pulse=pulse(T))
    reference = readings("r.csv", T, spo2=spo2(T), pulse=pulse(T) + apart_bpm)
    cautions = " ".join(run_json("compare", device, reference)["cautions"])
    assert (f"{apart_bpm} bpm apart" in cautions) == is_doubted
