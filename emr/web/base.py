"""How a page is put together, in the admin or in the portal."""

from typing import Any

from django.contrib.admin.sites import all_sites
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse


def in_admin(request: HttpRequest) -> bool:
    return bool(request.resolver_match and request.resolver_match.namespace == "admin")


def address(request: HttpRequest, name: str, *arguments: object) -> str:
    """The URL of a page that both the admin and the portal have, in the one being used."""
    return reverse(f"{'admin' if in_admin(request) else 'portal'}:{name}", args=arguments)


def show(request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
    """`template` is under emr/, and extends `base`."""
    frame = {"base": "emr/portal/base.html"}
    if in_admin(request):
        site = next(site for site in all_sites if hasattr(site, "extra_urls"))
        frame = site.each_context(request) | {"base": "emr/admin/base.html"}
    return render(request, f"emr/{template}.html", frame | {"title": title} | context)


def who(request: HttpRequest) -> str:
    return request.user.get_username()
