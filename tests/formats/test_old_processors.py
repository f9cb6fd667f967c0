import sys
from datetime import UTC, datetime

from numpy._core._multiarray_umath import __cpu_features__

from emr.formats.kinds.kind import Arrival
from emr.formats.parsing import batches
from emr.formats.reading import read
from tests.helpers import VOLUMES


def test_without_avx2_a_large_file_is_read_the_same_without_polars(monkeypatch):
    lines = [f"T_A-1,NET,15/01/2025,{period},{period}.25,MWh," for period in range(1, 49)]
    data = "\n".join([VOLUMES, *lines, ""]).encode()
    arrival = Arrival(name="file", now=datetime(2025, 6, 1, tzinfo=UTC))
    [expected] = read(data, arrival).content.blocks
    monkeypatch.setattr(batches, "SMALL_BYTES", 200)
    monkeypatch.setattr(batches, "_polars_can_run", batches._polars_can_run.__wrapped__)
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setitem(__cpu_features__, "AVX2", False)
    monkeypatch.setitem(sys.modules, "polars", None)  # So that importing it fails.
    assert list(read(data, arrival).content.blocks) == [expected]
