from django.urls import path
from django.views.generic import RedirectView

from emr.admin.site import site
from emr.web.health import healthz

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("favicon.ico", RedirectView.as_view(url="/static/emr/icon.svg")),
    path("admin/", site.urls),
    path("healthz", healthz),
]
