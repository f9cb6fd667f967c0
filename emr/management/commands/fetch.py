import time
from typing import Any

from django.conf import settings

from emr.formats.parsing.problems import Refused
from emr.management import base
from emr.models import Job
from emr.operations import jobs, worker


class Command(base.EmrCommand):
    help = "Download and load the weekly BM Unit report now."

    def handle(self, **_: Any) -> None:
        if not settings.EMR_BM_UNIT_URL:
            raise Refused("Nothing was fetched: set EMR_BM_UNIT_URL to the report's address.")
        job = jobs.enqueue(Job.Kind.FETCH, who=base.current_user())
        while job.unfinished:
            worker.run_job(job.id)
            job.refresh_from_db()
            if job.unfinished:  # A worker has it.
                time.sleep(1)
        if job.state == Job.State.FAILED:
            raise Refused(f"{job.error} No rule changed.")
        self.stdout.write(job.log)
