"""The pages' forms."""

from typing import Any

from django import forms
from django.contrib.auth.forms import PasswordChangeForm
from django.contrib.auth.models import User
from django.db.models.functions import Lower
from django.utils.text import capfirst

from oxitel.errors import UserError
from oxitel.exports.period import parse_period
from oxitel.server.alarms import care
from oxitel.server.models import Wearer
from oxitel.zones import parse_zone


class DeviceForm(forms.ModelForm):
    """A wearer's limits, label and notes. Only edited fields are stored, so an older form undoes nobody's change."""

    class Meta:
        model = Wearer
        fields = ["alarm_spo2_low", "alarm_delay_s", "alarm_pulse_low", "alarm_pulse_high", "label", "notes"]
        labels = {
            "alarm_spo2_low": "SpO₂ under (%)",
            "alarm_delay_s": "Delay (seconds)",
            "alarm_pulse_low": "Pulse under (bpm)",
            "alarm_pulse_high": "Pulse over (bpm)",
            "label": "Name on the pages",
        }
        widgets = {"notes": forms.Textarea({"rows": 2})}

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, label_suffix="", **options)
        for name, field in self.fields.items():  # a post without them is compared with what is stored
            field.show_hidden_initial = not self.is_bound or self.add_initial_prefix(name) in self.data

    def clean(self) -> dict[str, Any]:
        for name in self.cleaned_data.keys() - self.changed_data:
            self.cleaned_data[name] = getattr(self.instance, name)
        low, high = self.cleaned_data.get("alarm_pulse_low"), self.cleaned_data.get("alarm_pulse_high")
        if low is not None and high is not None and low >= high:
            self.add_error("alarm_pulse_high", "This must be above the lower pulse limit.")
        return self.cleaned_data

    def save(self) -> None:
        care.change(self.instance, {name: self.cleaned_data[name] for name in self.changed_data})


class WearerField(forms.ModelChoiceField):
    def __init__(self, **options: Any) -> None:
        everybody = Wearer.objects.select_related("device").order_by(Lower("label"), "number")
        super().__init__(everybody, empty_label="Choose a wearer…", **options)

    def label_from_instance(self, wearer: Wearer) -> str:
        name, board = wearer.label or "No name", getattr(wearer, "device", None)
        return f"{name}, now on {board.name}" if board else f"{name}, past wearer {wearer.number}"


class HandoverForm(forms.Form):
    label = forms.CharField(max_length=80, required=False, label="A new wearer’s name on the pages")
    wearer = WearerField(required=False, label="Or somebody known, who keeps their history, limits and users")
    nobody = forms.BooleanField(required=False, label="Or nobody: the board is off and put away")
    users = forms.ModelMultipleChoiceField(
        User.objects.filter(is_superuser=False).order_by("username"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        label="Users who may see the next wearer, with their whole history",
    )
    at = forms.CharField(
        required=False,
        widget=forms.TextInput({"type": "datetime-local"}),
        label="When it changed hands, if that was earlier",
    )
    zone = forms.CharField(required=False, widget=forms.HiddenInput)  # the browser's, which its script fills in
    keep_watchers = forms.BooleanField(required=False, label="Let the board’s watchers hear the next wearer too")

    def __init__(self, device: Wearer, data: Any) -> None:
        super().__init__(data, label_suffix="")
        self.fields["wearer"].queryset = self.fields["wearer"].queryset.exclude(number=device.number)

    def clean_at(self) -> int | None:
        if not (typed := self.cleaned_data["at"]):
            return None
        try:
            return parse_period(typed, None, parse_zone(self.data.get("zone") or "UTC")).start_s
        except UserError as error:
            raise forms.ValidationError(capfirst(str(error))) from error

    def clean(self) -> dict[str, Any]:
        chosen = self.cleaned_data
        if not self.errors and sum(bool(chosen[name]) for name in ("label", "wearer", "nobody")) != 1:
            self.add_error(None, "Choose one of the three: a new wearer, somebody known, or nobody.")
        if chosen.get("nobody") and chosen.get("users"):
            self.add_error("users", "A board that is put away has no users.")
        return chosen


class PlaceForm(forms.Form):
    wearer = WearerField(label="They belong to")


class PasswordForm(PasswordChangeForm):
    """Django's own, with less to read, and without taking the focus on a page that has other uses."""

    revoke_tokens = forms.BooleanField(required=False, label="Revoke my API tokens too")

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments, label_suffix="")
        self.fields["old_password"].widget.attrs.pop("autofocus", None)
        self.fields["new_password1"].help_text = "At least 8 characters, and not a common one."
        self.fields["new_password2"].label, self.fields["new_password2"].help_text = "New password again", ""


class TokenForm(forms.Form):
    name = forms.CharField(max_length=80, label="What will use it?")
    ticket = forms.CharField(max_length=32, required=False, widget=forms.HiddenInput)  # tells one form from the next
