"""What a worker does: each kind of job, and the sweep that finds them."""

from collections.abc import Callable
from datetime import datetime, timedelta

from django.utils import timezone

from emr.domain.core.wording import count
from emr.models import Job, Upload, WorkItem
from emr.operations import attachments, checks, fetching, inbox, jobs, notices, uploads
from emr.queries import history, timetable

_KEEP_JOBS = timedelta(days=90)


def _apply(run: jobs.Run) -> None:
    left = uploads.apply(run)
    if run.job.upload and run.job.upload.source == Upload.Source.INBOX:
        for file in left:
            inbox.set_aside(file)


def _daily_check(run: jobs.Run) -> None:
    now = timezone.now()
    checks.review(now=now)
    attachments.forget_unused(now)
    items = WorkItem.objects.open()
    expiring = items.filter(kind="certificate_expiring").count()
    run.note(f"{count(expiring, 'certificate')} about to expire with no replacement.")
    run.note(f"{count(items.filter(due__lt=timezone.localdate()).count(), 'deadline')} missed.")
    routine = Job.objects.filter(kind__in=[Job.Kind.CHECK, Job.Kind.NOTIFY])
    routine.filter(finished_at__lt=now - _KEEP_JOBS).delete()


_HANDLERS: dict[str, Callable[[jobs.Run], None]] = {
    Job.Kind.PREVIEW: uploads.preview,
    Job.Kind.APPLY: _apply,
    Job.Kind.FETCH: fetching.fetch,
    Job.Kind.CHECK: _daily_check,
    Job.Kind.NOTIFY: notices.send_all,
}


def run_job(number: int) -> None:
    jobs.perform(number, lambda run: _HANDLERS[run.job.kind](run))
    checks.review(now=timezone.now())


class Sweeper:
    def __init__(self) -> None:
        self._inbox = inbox.Watcher()
        self._reviewed = -1

    def sweep(self, now: datetime) -> list[int]:
        """Queues what is due, and returns the jobs that need a worker."""
        self._inbox.collect()
        if self._reviewed != (last := history.last_change_set()):  # As after `emr load`.
            checks.review(now=now)
            self._reviewed = last
        for kind in timetable.due(now):
            jobs.enqueue(kind, who=jobs.SCHEDULE)
        return jobs.claim_for_dispatch(now)
