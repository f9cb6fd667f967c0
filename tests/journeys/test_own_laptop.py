"""Follows docs/own-laptop.md, with only the files that a Supplier has."""

import re
import shlex
from pathlib import Path

import pytest

from emr.operations.locking import dry_run
from tests.helpers import MPAN, OTHER_MPAN, ROOT, VOLUMES, emr, flow

pytestmark = pytest.mark.django_db


def write(name, *lines):
    Path(name).write_text("\n".join([*lines, ""]))


@pytest.fixture(autouse=True)
def _suppliers_files(tmp_path, monkeypatch):
    """EMRS made its extract without the second meter's D0355."""
    monkeypatch.chdir(tmp_path)
    write(
        "bm-units_2025-01-06.csv",
        "BM Unit ID,Party ID,BMU Type,Effective From",
        "2__CALFA000,ALPHA,G,01/01/2024",
    )
    write(
        "certificates.csv",
        "Certificate ID,Issue Date,MSID,Exemption Proportion",
        f"C1,01/01/2025,{MPAN},50%",
        f"C2,01/01/2025,{OTHER_MPAN},100%",
    )
    Path("d0355s").mkdir()
    Path("d0355s/first.txt").write_bytes(flow("ALFA", f"{MPAN}|20250101"))
    with dry_run():
        emr("load", "bm-units_2025-01-06.csv", "certificates.csv", "d0355s")
        emr("extract", "--party", "ALPHA", "-o", "extract.xlsx")
    Path("d0355s/second.txt").write_bytes(flow("ALFA", f"{OTHER_MPAN}|20250101"))
    meters = (("2__CALFA000", "GROSS", 10), ("2__CALFA000", "NET", -8), (MPAN, "AI", 2))
    readings = (
        f"{meter},{measure},15/01/2025,{period},{mwh},MWh,SF"
        for meter, measure, mwh in meters
        for period in range(1, 49)
    )
    write("volumes.csv", VOLUMES, *readings)
    write("levy-rates.csv", "Levy,Effective From,Rate GBP per MWh", "Interim Levy,01/01/2025,10")


def follow(heading):
    section = (ROOT / "docs/own-laptop.md").read_text().split(f"## {heading}")[1].split("##")[0]
    return [emr(*shlex.split(line)) for line in re.findall(r"^    emr (.*)", section, re.M)]


def test_the_missing_exemption_is_found():
    loaded, compared, exemptions = follow("Is the extract right?")
    assert (loaded.status, compared.status) == (0, 1)
    assert OTHER_MPAN in compared.out
    assert MPAN not in compared.out
    assert [line["Applied"] for line in exemptions.table] == ["Y", "Y"]


def test_the_extract_alone_gives_the_volumes():
    *_, daily, by_meter, peak = follow("Are the volumes right?")
    assert "ALPHA,SUPP_CfD,2025-01-15,432.0000,432.0000,actual,4320.00" in daily.out
    assert f"ALPHA,EXEMPT,{MPAN},2025-01,48.0000,48.0000,incomplete,480.00" in by_meter.out
    assert [line["Volume MWh"] for line in peak.table] == ["54.0000", "42.0000", "6.0000"]
