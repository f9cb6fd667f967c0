"""Fixtures for the tests of reading tables."""

import pytest

from emr.formats.parsing import batches


@pytest.fixture(params=["by row", "in bulk"])
def either_reader(request, monkeypatch):
    if request.param == "in bulk":
        real = batches._body
        monkeypatch.setattr(batches, "SMALL_BYTES", 0)

        def body(*arguments):
            with monkeypatch.context() as inner:
                inner.setattr(batches, "SMALL_BYTES", 1 << 19)
                return real(*arguments)

        monkeypatch.setattr(batches, "_body", body)
