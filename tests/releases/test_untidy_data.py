"""Upgrading a home in which 0.1.0 dropped facts and derived wrong rows."""

import json
import shutil
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.db import connection

from emr.models import Original, StoredFact, codec
from tests.helpers import MPAN, Ran, certificate
from tests.processes import Installation

RELEASE = Path(__file__).parent.parent / "fixtures" / "0.1.0"
RIGHT_ROWS = [
    # The older mapping came last.
    "AAA-ONE-001 C__ANEW001 1.00 01/03/2025",
    "AAA-ONE-001 C__AOLD001 1.00 01/12/2022 28/02/2025",
    # The extract does not bring back an exemption that was revoked on 01/09/2025.
    "ALPHA 1200000000011 -0.85 15/03/2025 06/09/2025",
    # A renewal under the same id leaves the first term.
    "ALPHA 1200000000020 -0.85 15/03/2025 30/06/2026",
    "ALPHA 1200000000020 -0.90 01/07/2026 30/06/2027",
    "ALPHA 2__CALFA000 1.00 01/10/2014",
    "ALPHA T_STEEL-1 1.00 01/10/2014",
    # A certificate that gives an MPAN with its base unit exempts only the MPAN.
    "BETA 2000000000024 -0.60 15/03/2025 30/06/2026",
    "BETA 2__CBETA000 1.00 01/03/2025",
]


def cfd_rows(extract):
    columns = "Contract/Party Id,Metered Entity Id,Multiplier,Eff. From Date,Eff. To Date"
    return sorted(
        " ".join(line[name] for name in columns.split(",")).strip()
        for line in extract
        if line["Rule Type"] in ("CfD", "SUPP_CfD")
    )


def assert_waits_to_be_derived_again(site):
    printed = json.loads((RELEASE / "untidy.json").read_text())["commands"]
    released = Ran(0, printed["extract --all"], "").table
    assert site.run("extract", "--all").table == released
    assert ("rederive",) in site.sql("SELECT kind FROM emr_workitem WHERE closed_at IS NULL")
    verified = site.run("verify")
    assert (verified.status, "emr rederive" in verified.err) == (1, True)
    assert site.sql("SELECT MAX(number) FROM emr_changeset") == [(13,)]
    assert site.sql("SELECT id FROM emr_duty UNION SELECT id FROM emr_notice") == []


def assert_is_put_right(site):
    assert site.run("rederive").status == 0
    assert cfd_rows(site.run("extract", "--all").table) == RIGHT_ROWS
    assert ("rederive",) not in site.sql("SELECT kind FROM emr_workitem WHERE closed_at IS NULL")
    told = {party for (party,) in site.sql("SELECT party FROM emr_duty")}
    assert told == {"AAA-ONE-001", "ALPHA", "BETA", "SETTLEMENT"}


@pytest.mark.own_database
def test_its_home_changes_only_when_derived_again(tmp_path):
    shutil.unpack_archive(RELEASE / "untidy-home.zip", tmp_path / "home")
    with Installation(tmp_path / "home", embedded=True) as site:
        assert_waits_to_be_derived_again(site)
        assert "emr rederive" in site.run("work").out
        assert_is_put_right(site)
        assert site.run("verify").status == 0

        # The schedule was in two files, and 0.1.0 kept it only with the one that was withdrawn.
        shares = site.run("split", "--from", "14/01/2026", "--to", "14/01/2026").table
        assert [line["Volume kWh"] for line in shares] == ["35.0", "65.0"]
        assert "BETA" in site.run("withdraw", 6, "--row", 4, "--reason", "Not BETA's").out


def test_its_backup_changes_only_when_derived_again(installation):
    assert installation.run("restore", RELEASE / "untidy-backup.zip").status == 0
    assert_waits_to_be_derived_again(installation)
    assert_is_put_right(installation)


@pytest.mark.parametrize(
    "packed", [codec.pack(b"Certificate ID\nEII-1\n"), b"damaged"], ids=["refused", "damaged"]
)
def test_an_original_that_cannot_be_read_again_keeps_its_facts(db, packed):
    certificate(f"EII-1,14/03/2025,{MPAN},0.85")
    stored = StoredFact.objects.values_list("id", "tag", "entity", "data")
    [fact] = stored.all()
    Original.objects.update(packed=packed)
    migration = import_module("emr.migrations.0003_read_originals_again")
    migration.read_again(apps, SimpleNamespace(connection=connection))
    assert list(stored.all()) == [fact]
