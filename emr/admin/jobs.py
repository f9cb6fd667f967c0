"""Background jobs, with their state, progress and log."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from emr import tasks
from emr.models import Job
from emr.operations import health, jobs
from emr.web.base import show, who
from emr.web.responses import page_of

_STARTED_BY_HAND = (Job.Kind.FETCH, Job.Kind.CHECK, Job.Kind.NOTIFY)


def job_list(request: HttpRequest) -> HttpResponse:
    if (kind := request.POST.get("kind")) in _STARTED_BY_HAND:
        return _follow(jobs.enqueue(Job.Kind(kind), who=who(request)))
    page = page_of(request, Job.objects.defer("log").order_by("-id"))
    trouble = health.trouble()
    return show(request, "admin/jobs", "Jobs", page=page, kinds=_STARTED_BY_HAND, trouble=trouble)


def job(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Job, id=number)
    if request.method == "POST" and found.state == Job.State.FAILED and not found.dismissed:
        if "again" in request.POST:
            return _follow(jobs.run_again(found, who=who(request)))
        jobs.dismiss(found)
        return redirect("admin:job", number)
    return show(request, "admin/job", f"Job {number}: {found.get_kind_display()}", job=found)


def _follow(job: Job) -> HttpResponse:
    tasks.wake(job)
    return redirect("admin:job", job.id)
