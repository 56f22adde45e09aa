from firmware import health
from oxitel.server.models import ALARM_WORDS
from oxitel.server.web import words


def test_every_problem_of_the_firmware_is_explained():
    assert set(words.PROBLEMS) >= {line.split()[0] for line in health.TABLE.split("\n\n")[-1].splitlines()}


def test_every_alarm_is_named_in_the_order_of_urgency():
    assert list(words.ALARMS) == list(ALARM_WORDS)


def test_an_unknown_problem_is_still_shown():
    assert words.problem("battery_low") == {"what": "battery low", "cure": ""}


def test_an_alarm_that_only_the_board_judges_has_words():
    assert words.problem("low_battery")["cure"]
