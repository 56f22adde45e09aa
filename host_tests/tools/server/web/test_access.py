import re

import pytest
from django.test import Client

from oxitel.server.web import attempts, tokens, urls
from oxitel.server.web.models import PasswordAttempt, Token
from support.stored_readings import START_S, add_device, add_readings

RIGHT = {"username": "carer", "password": "a long walk"}
WRONG = {"username": "carer", "password": "a short walk"}


def every_path(name, number):
    """Made from the routes themselves, so that a new route is tested without anybody remembering to."""
    for route in urls.urlpatterns:
        path = str(route.pattern).strip("^$").replace("<slug:name>", name).replace("<slug:format_name>", "csv")
        yield "/" + re.sub(r"\(\?P<number>.*\)", str(number), path)


def ask(client, path, **options):
    answer = client.get(path, {"from": START_S, "to": START_S + 60}, **options)
    return client.post(path, **options) if answer.status_code == 405 else answer


def test_every_route_but_login_and_static_turns_a_stranger_away(client, bed):
    alarm = bed.alarms.create(kind="low_spo2", active=True)
    for path in every_path("bed", alarm.pk):
        if path != "/login" and not path.startswith("/static/"):
            answer = ask(client, path)
            assert answer.status_code == 401 or answer["Location"].startswith("/login"), path
    assert bed.alarms.get().acknowledged_at is None


def test_another_users_device_does_not_exist(signed_in, carer, bed):
    other = add_device("elsewhere", label="Somebody Else")
    add_readings(other, {0: 97.0})
    alarm = other.alarms.create(kind="low_spo2", active=True)
    headers = {"Authorization": f"Bearer {tokens.create(carer, 'test')}"}
    paths = [path for path in every_path("elsewhere", alarm.pk) if "elsewhere" in path or path.startswith("/alarms")]
    assert {ask(signed_in, path, headers=headers).status_code for path in paths} == {404}
    assert signed_in.get("/events?device=elsewhere").status_code == 404
    assert signed_in.post("/devices/elsewhere", {"label": "Mine"}).status_code == 404
    assert other.alarms.get().acknowledged_at is None
    for path in ("/", "/api/v1/devices"):
        text = signed_in.get(path, headers=headers).text
        assert "bed" in text and "elsewhere" not in text and "Somebody" not in text


def test_an_administrator_sees_every_device(signed_in, carer):
    add_device("elsewhere")
    carer.is_superuser = True
    carer.save()
    assert signed_in.get("/devices/elsewhere").status_code == 200


def test_only_the_demo_goes_without_a_login_and_shows_the_oled(client, settings, carer, bed):
    settings.OXITEL_DEMO = True
    assert 'id="oled"' in client.get("/").text
    settings.OXITEL_DEMO = False
    client.force_login(carer)
    assert 'id="oled"' not in client.get("/devices/bed").text


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [("/devices/bed", "/devices/bed"), ("//elsewhere.invalid", "/"), ("https://elsewhere.invalid/", "/"), ("x", "/")],
)
def test_login_leads_on_only_within_the_site(client, carer, wanted, reached):
    assert client.post("/login", RIGHT, query_params={"next": wanted})["Location"] == reached


def test_five_wrong_passwords_shut_that_address_out_for_a_while(client, carer):
    assert [client.post("/login", WRONG).status_code for _ in range(6)] == [200] * 5 + [429]
    assert client.post("/login", RIGHT).status_code == 429
    assert client.post("/login", RIGHT | {"username": " ｃarer "}).status_code == 429
    assert client.post("/login", RIGHT, headers={"X-Forwarded-For": "127.0.0.9"}).status_code == 429
    assert Client(REMOTE_ADDR="127.0.0.2").post("/login", RIGHT).status_code == 302
    assert client.post("/login", RIGHT).status_code == 429
    PasswordAttempt.objects.update(time=PasswordAttempt.objects.latest("time").time - attempts.WINDOW_S)
    assert client.post("/login", RIGHT).status_code == 302


def test_right_passwords_use_up_nothing(client, carer):
    assert {client.post("/login", RIGHT).status_code for _ in range(25)} == {302}


def test_the_limit_also_holds_across_names_and_across_addresses(db):
    assert sum(attempts.admit(f"user{index}", f"fd00::{index + 1}") for index in range(30)) == 20
    assert sum(attempts.admit("carer", f"127.0.1.{index}") for index in range(60)) == 50
    attempts.forget("carer")
    assert attempts.admit("carer", "127.0.1.1")


@pytest.mark.parametrize("fields", [{}, {"username": "\0", "password": "\0"}, {"username": "x" * 5000}])
def test_nonsense_is_a_wrong_password(client, db, fields):
    assert "Wrong user name or password" in client.post("/login", fields).text


def test_a_post_from_another_site_is_refused(carer, bed):
    client = Client(enforce_csrf_checks=True)
    client.force_login(carer)
    alarm = bed.alarms.create(kind="low_spo2", active=True)
    for path in (f"/alarms/{alarm.pk}/acknowledge", "/devices/bed", "/logout", "/account/tokens", "/login"):
        assert client.post(path).status_code == 403


def change_password(client, old, new):
    return client.post("/account/password", {"old_password": old, "new_password1": new, "new_password2": new})


def test_changing_the_password_ends_the_other_sessions(signed_in, carer):
    elsewhere = Client()
    elsewhere.force_login(carer)
    assert change_password(signed_in, "a long walk", "1234").status_code == 400
    assert change_password(signed_in, "a long walk", "by the river").status_code == 302
    assert (signed_in.get("/session").status_code, elsewhere.get("/session").status_code) == (200, 401)
    assert elsewhere.login(username="carer", password="by the river")


def test_the_old_password_cannot_be_guessed_without_limit(signed_in):
    assert [change_password(signed_in, "guess", "by the river").status_code for _ in range(6)] == [400] * 5 + [429]


def test_a_token_is_shown_once_opens_only_the_api_and_can_be_revoked(signed_in, carer, django_user_model):
    secret = re.search(r"oxitel_[\w-]+", signed_in.post("/account/tokens", {"name": "script"}).text)[0]
    program = Client(headers={"Authorization": f"Bearer {secret}"})
    assert secret not in signed_in.get("/account").text + str(Token.objects.values())
    assert (program.get("/api/v1/devices").status_code, program.get("/").status_code) == (200, 302)
    assert signed_in.get("/api/v1/devices").status_code == 401

    revoke, other = f"/account/tokens/{Token.objects.get().pk}/revoke", Client()
    other.force_login(django_user_model.objects.create_user("other"))
    assert other.post(revoke).status_code == 404
    signed_in.post(revoke)
    assert program.get("/api/v1/devices").status_code == 401


def test_pages_allow_no_inline_or_foreign_code_and_are_not_cached(signed_in, bed):
    for path in ("/", "/devices/bed", "/account", "/nowhere"):
        answer = signed_in.get(path)
        policy = answer["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy and "http" not in policy
        assert answer["Cache-Control"] == "no-store"


def test_static_serves_only_its_own_files(client):
    answer = client.get("/static/uplot.js")
    assert b"var uPlot" in answer.content
    assert client.get("/static/uplot.js", headers={"If-None-Match": answer["ETag"]}).status_code == 304
    assert {client.get(f"/static/{name}").status_code for name in ("..", "../urls.py", "missing.js")} == {404}


def test_reloading_after_making_a_token_makes_no_other(signed_in):
    for made in (1, 2):
        ticket = re.search(r'name="ticket" value="(\w+)"', signed_in.get("/account").text)[1]
        answers = [signed_in.post("/account/tokens", {"name": "script", "ticket": ticket}) for _ in range(2)]
        assert ([answer.status_code for answer in answers], Token.objects.count()) == ([200, 302], made)


@pytest.mark.parametrize(("choice", "left"), [({}, 1), ({"revoke_tokens": "on"}, 0)])
def test_a_password_change_revokes_the_tokens_if_asked(signed_in, carer, choice, left):
    tokens.create(carer, "script")
    passwords = {"old_password": "a long walk", "new_password1": "by the river", "new_password2": "by the river"}
    assert signed_in.post("/account/password", passwords | choice).status_code == 302
    assert Token.objects.count() == left


def test_an_unknown_api_path_answers_in_json(carer):
    program = Client(enforce_csrf_checks=True, headers={"Authorization": f"Bearer {tokens.create(carer, 'test')}"})
    for answer in (program.get("/api"), program.get("/api/v2/devices"), program.post("/api/v1/devices/")):
        assert (answer.status_code, answer.json()) == (404, {"error": "not found"})
