import os
from pathlib import Path

import pytest
from django.contrib.auth.models import User
from django.test import Client
from hypothesis import HealthCheck, settings

from tests.browser import Browser
from tests.helpers import EXAMPLES, ROOT, emr, need
from tests.processes import Installation

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of real industry files, which belong to their publishers."""
    folder = Path(os.environ.get("EMR_REAL_DATA", ROOT.parent / "shared" / "data"))
    need(folder.is_dir(), "the real industry files: set EMR_REAL_DATA")
    return folder


@pytest.fixture
def eii_year(db):
    assert emr("load", EXAMPLES / "eii-year" / "in").status == 0


@pytest.fixture
def installation(tmp_path):
    with Installation(tmp_path / "home") as fresh:
        yield fresh


@pytest.fixture
def operator(db):
    """A client, signed in as an operator."""
    client = Client()
    client.force_login(User.objects.create(username="olive", is_staff=True))
    return client


@pytest.fixture
def browser():
    with Browser() as opened:
        yield opened
    assert opened.complaints == []
