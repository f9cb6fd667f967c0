"""Operators manage users. Being staff is what makes an operator: there are no finer rights."""

from typing import Any

from django.contrib.auth import admin as auth
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold import forms
from unfold.admin import ModelAdmin, TabularInline

from emr.models import Membership, Token


class _ForOperators:
    def _is_operator(self, request: HttpRequest, obj: Any = None) -> bool:
        return bool(getattr(request.user, "is_staff", False))

    has_module_permission = has_view_permission = has_add_permission = _is_operator
    has_change_permission = has_delete_permission = _is_operator


class _Parties(_ForOperators, TabularInline):
    model, extra = Membership, 1


class _Tokens(_ForOperators, TabularInline):
    model, extra, max_num = Token, 0, 0
    readonly_fields = ("name", "created_at")
    verbose_name_plural = "API tokens"


class UserAdmin(_ForOperators, auth.UserAdmin, ModelAdmin):  # type: ignore[type-arg]
    form, add_form = forms.UserChangeForm, forms.UserCreationForm
    change_password_form = forms.AdminPasswordChangeForm
    inlines = [_Parties, _Tokens]
    actions = None
    list_display = ("username", "email", "role", "is_active", "last_login")
    list_filter = ()
    add_fieldsets = [
        (None, {"fields": ("username", "email", "password1", "password2", "is_staff")})
    ]
    fieldsets = [
        (None, {"fields": ("username", "password", "first_name", "last_name", "email")}),
        ("Access", {"fields": ("is_active", "is_staff")}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return User.objects.prefetch_related("memberships").order_by("username")

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "is_staff":
            kwargs |= {"label": "Operator", "help_text": "Sees and changes everything."}
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def role(self, user: User) -> str:
        return "Operator" if user.is_staff else ", ".join(map(str, user.memberships.all()))
