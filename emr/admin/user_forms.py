"""The forms of the Users pages."""

from typing import Any

from django import forms
from django.contrib.auth.models import User
from unfold import forms as unfold_forms
from unfold.widgets import UnfoldAdminSelectWidget

from emr.models.users import Role, role_of
from emr.operations.accounts import user_limits


class UserForm(forms.ModelForm):  # type: ignore[type-arg]
    by: User  # Who is filling it in.

    role = forms.ChoiceField(
        choices=Role.choices,
        required=False,
        widget=UnfoldAdminSelectWidget,
        help_text="An auditor sees everything and changes nothing. An operator changes the rules.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["role"] = role_of(self.instance)

    def clean_role(self) -> Role:
        if chosen := self.cleaned_data["role"]:
            return Role(chosen)
        # The form of 0.1.0 had a tick box.
        return Role.USER_MANAGER if self.data.get("is_staff") else Role.PARTY

    def clean(self) -> dict[str, Any]:
        super().clean()
        given = self.cleaned_data
        if not self.errors:
            faults = user_limits.faults_in_change(
                User.objects.select_for_update().filter(pk=self.instance.pk).first(),
                by=self.by,
                username=given["username"],
                email=given["email"],
                role=given["role"],
                is_active=given.get("is_active", True),
            )
            for field, fault in faults.items():
                self.add_error(field, fault)
        return given


class NewUserForm(UserForm, unfold_forms.UserCreationForm):
    pass
