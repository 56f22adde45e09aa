"""The pages' forms."""

from typing import Any

from django import forms
from django.contrib.auth.forms import PasswordChangeForm
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.db.models.functions import Lower

from oxitel.server.alarms import care
from oxitel.server.models import Wearer


class DeviceForm(forms.ModelForm):
    """A wearer's. It stores only what was edited in it, so that a form which was opened earlier puts nothing back."""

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
    def label_from_instance(self, wearer: Wearer) -> str:
        board = getattr(wearer, "device", None)
        return f"{wearer.title}, now on {board.name}" if board else f"{wearer.title}, past wearer {wearer.number}"


def _everybody() -> QuerySet:
    return Wearer.objects.select_related("device").order_by(Lower("label"), "number")


class HandoverForm(forms.Form):
    label = forms.CharField(max_length=80, required=False, label="A new wearer’s name on the pages")
    wearer = WearerField(_everybody(), required=False, label="Or somebody known, who keeps their history and limits")
    users = forms.ModelMultipleChoiceField(
        User.objects.filter(is_superuser=False).order_by("username"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        label="Users who may see the next wearer",
    )
    keep_watchers = forms.BooleanField(required=False, label="Let the board’s watchers hear the next wearer too")

    def __init__(self, device: Wearer, data: Any) -> None:
        super().__init__(data, label_suffix="")
        self.fields["wearer"].queryset = _everybody().exclude(number=device.number)

    def clean(self) -> dict[str, Any]:
        if not self.errors and bool(self.cleaned_data["label"]) == bool(self.cleaned_data["wearer"]):
            self.add_error("label", "Give a new wearer’s name or choose somebody known, but not both.")
        return self.cleaned_data


class PlaceForm(forms.Form):
    wearer = WearerField(_everybody(), label="They belong to")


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
