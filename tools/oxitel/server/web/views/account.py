"""Signing in and out, passwords and API tokens."""

import secrets
from typing import Any

from django.contrib import auth, messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.forms import AuthenticationForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from oxitel.server.web import attempts, tokens
from oxitel.server.web.access import is_admitted
from oxitel.server.web.forms import PasswordForm, TokenForm

_REMEMBERED_TICKETS = 20
_TOO_MANY = f"Too many wrong passwords. Try again in {attempts.WINDOW_S // 60} minutes."


@require_http_methods(["GET", "HEAD", "POST"])
def login(request: HttpRequest) -> HttpResponse:
    target = request.GET.get("next", "")
    if not (target.startswith("/") and url_has_allowed_host_and_scheme(target, allowed_hosts=None)):
        target = "/"
    if request.method != "POST":
        return redirect(target) if is_admitted(request.user) else render(request, "web/login.html")
    username = request.POST.get("username", "")
    if not attempts.admit(username, _address(request)):
        refusal = render(request, "web/login.html", {"username": username, "error": _TOO_MANY}, status=429)
        refusal["Retry-After"] = attempts.WINDOW_S
        return refusal
    form = AuthenticationForm(request, request.POST)
    if not form.is_valid():
        return render(request, "web/login.html", {"username": username, "error": "Wrong user name or password."})
    attempts.forget(username, _address(request))
    auth.login(request, form.get_user())
    return redirect(target)


@require_POST
def logout(request: HttpRequest) -> HttpResponse:
    auth.logout(request)
    return redirect("/login")


@require_safe
@login_required
def account(request: HttpRequest) -> HttpResponse:
    return _account_page(request)


@require_POST
@login_required(redirect_field_name=None)
def change_password(request: HttpRequest) -> HttpResponse:
    """It asks for the old password, so it shares the login's limit. The user's other sessions end."""
    if not attempts.admit(request.user.username, _address(request)):
        return _account_page(request, 429, error=_TOO_MANY)
    form = PasswordForm(request.user, request.POST)
    if not form.has_error("old_password"):
        attempts.forget(request.user.username, _address(request))
    if not form.is_valid():
        return _account_page(request, 400, password_form=form)
    auth.update_session_auth_hash(request, form.save())
    revoked = form.cleaned_data["revoke_tokens"] and request.user.tokens.all().delete()[0]
    messages.success(request, "Your password is changed" + (", and your tokens are revoked." if revoked else "."))
    return redirect("/account")


@require_POST
@login_required(redirect_field_name=None)
def create_token(request: HttpRequest) -> HttpResponse:
    """The answer shows the secret, so it cannot be a redirect; a reload of it sends the same form again."""
    form = TokenForm(request.POST)
    if not form.is_valid():
        return _account_page(request, 400, token_form=form)
    ticket, used = form.cleaned_data["ticket"], request.session.get("token_tickets", [])
    if ticket and ticket in used:
        messages.info(request, "That token is made already, and is not shown again.")
        return redirect("/account")
    request.session["token_tickets"] = [*used[-_REMEMBERED_TICKETS:], ticket]
    return _account_page(request, secret=tokens.create(request.user, form.cleaned_data["name"]))


@require_POST
@login_required(redirect_field_name=None)
def revoke_token(request: HttpRequest, number: str) -> HttpResponse:
    get_object_or_404(request.user.tokens, pk=number).delete()
    messages.success(request, "The token is revoked.")
    return redirect("/account")


def _account_page(request: HttpRequest, status: int = 200, **context: Any) -> HttpResponse:
    blank = {
        "password_form": PasswordForm(request.user),
        "token_form": TokenForm(initial={"ticket": secrets.token_hex(8)}),
    }
    listed = {"tokens": request.user.tokens.order_by("pk")}
    return render(request, "web/account.html", blank | listed | context, status=status)


def _address(request: HttpRequest) -> str:
    return request.META.get("REMOTE_ADDR", "")
