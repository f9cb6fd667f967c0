"""How an admin page is put together."""

from typing import Any

from django.contrib.admin.sites import all_sites
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render


def show(request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
    """`template` is under emr/. It extends `base`, so that the portal can share it."""
    site = next(site for site in all_sites if hasattr(site, "extra_urls"))
    common = site.each_context(request) | {"base": "emr/admin/base.html", "title": title}
    return render(request, f"emr/{template}.html", common | context)


def who(request: HttpRequest) -> str:
    return request.user.get_username()
