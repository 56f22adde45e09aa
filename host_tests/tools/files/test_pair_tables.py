import numpy as np
import pytest

from oxitel.errors import UserError
from oxitel.files.pair_tables import read_pair_table
from support.saved_files import SAVED_AS, write

DEVICE, REFERENCE = [97.5, 95.1, 92.4, 90.8, 88.2, 96.6], [97, 94, 93, 90, 89, 96]


@pytest.fixture
def read(tmp_path):
    return lambda content, *columns: read_pair_table(write(tmp_path / "pairs.csv", content), *columns)


def text(header, layout):
    rows = enumerate(zip(DEVICE, REFERENCE, strict=True))
    return header + "".join(layout.format(n=n, d=d, r=r, who="ab"[n // 3]) + "\n" for n, (d, r) in rows)


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_a_table_however_saved(read, saved_as):
    table = read(SAVED_AS[saved_as](text("person,device,reference\n", "{who},{d},{r}")))
    assert [name.lower() for name in table.people] == list("aaabbb")
    np.testing.assert_array_equal([table.device_spo2, table.reference_spo2], [DEVICE, REFERENCE])


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("Reference SpO2 (%),Device SpO2 (%)", "{r},{d}"),
        ("spo2,spo2_ref", "{d},{r}"),
        ("#,Nonin,Oxitel", "{n},{r},{d}"),
    ],
)
def test_headings_say_which_side_is_which(read, header, layout):
    table = read(text(header + "\n", layout))
    np.testing.assert_array_equal([table.device_spo2, table.reference_spo2], [DEVICE, REFERENCE])


def test_each_side_has_its_own_pulse(read):
    table = read(text("device_spo2,reference_spo2,reference_pulse,device_pulse\n", "{d},{r},80,83"))
    assert (set(table.device_pulse_rate), set(table.reference_pulse_rate)) == ({83}, {80})


@pytest.mark.parametrize("header", ["", "left,right\n"])
def test_sides_are_never_guessed(read, header):
    with pytest.raises(UserError, match="--device-column 1 --reference-column 2"):
        read(text(header, "{r},{d}"))
    assert read(text(header, "{r},{d}"), "2", "1").device_spo2.tolist() == DEVICE


@pytest.mark.parametrize("header", ["", "ratio,spo2\n", "R,SpO2 (%)\n"])
def test_a_table_of_ratios(read, header):
    table = read(text(header, "0.{n}5,{r}"))
    assert (table.ratio[1], table.reference_spo2.tolist()) == (0.15, REFERENCE)


def test_our_own_readings_are_no_table_of_ratios(read):
    with pytest.raises(UserError, match="no table of pairs"):
        read(text("t,spo2,ratio,status\n", "{n},{d},0.5{n},ok"))


def test_a_name_holds_until_the_next(read):
    assert read("name,device,reference\nLeft,97,96\n,95,95\nRight,93,94\nleft,92,92\n").people == [
        "Left", "Left", "Right", "Left",
    ]  # fmt: skip


def test_a_column_of_people_under_another_heading_is_pointed_out(tmp_path, capsys):
    path = write(tmp_path / "pairs.csv", "Proband,device,reference\n" + "Ada,97,98\nAda,96,96\nBo,93,94\nBo,95,95\n")
    assert read_pair_table(path).people == [""] * 4
    assert "'Ada' is somebody, give --person-column 1" in capsys.readouterr().err
    assert read_pair_table(path, person_column="Proband").people == ["Ada", "Ada", "Bo", "Bo"]
    with pytest.raises(UserError, match="holds readings"):
        read_pair_table(path, person_column="2")
