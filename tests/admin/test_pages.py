import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from emr.models import Document, Upload
from tests.browser import PASSWORD
from tests.helpers import (
    MPAN,
    confirm,
    emr,
    flow,
    load,
    rows,
    text,
    two_suppliers,
    work,
    work_through_jobs,
)


def upload(client, **files):
    sent = [SimpleUploadedFile(name, data) for name, data in files.items()]
    address = client.post("/admin/upload/", {"file": sent}).url
    work_through_jobs()
    return address


def apply(client, address, **more):
    client.post(address, {"seen": Upload.objects.last().based_on, **more})
    work_through_jobs()
    return text(client.get(address))


def enter(client, kind, **values):
    return confirm(client, f"/admin/enter/{kind}/", values)


def test_a_preview_is_shown_again_if_the_rules_have_moved(operator):
    address = upload(operator, d0355=flow("ALFA", f"{MPAN}|20250401"))
    two_suppliers()
    assert "The rules have moved" in apply(operator, address)
    assert Document.objects.count() == 1
    assert "Applied." in apply(operator, address)
    assert Document.objects.last().sender == "olive"


def test_a_page_keeps_watching_a_job_that_ends_while_it_is_drawn(operator):
    file = SimpleUploadedFile("d0355", flow("ALFA", f"{MPAN}|20250401"))
    address, worker = operator.post("/admin/upload/", {"file": file}).url, [work_through_jobs]

    def finish_first(execute, sql, *rest):
        if worker and 'FROM "emr_job"' in sql:
            worker.pop()()
        return execute(sql, *rest)

    with connection.execute_wrapper(finish_first):
        assert "data-busy" in operator.get(address).text
    assert not worker
    assert "data-busy" not in operator.get(address).text


def test_a_held_file_needs_confirming(operator):
    address = upload(operator, d0355=flow("ALFA", f"{MPAN}|20250401", count=5))
    assert "Its trailer counts 5 lines" in text(operator.get(address))
    assert "Nothing was loaded" in apply(operator, address)
    address = upload(operator, d0355=flow("ALFA", f"{MPAN}|20250401", count=5))
    assert "Applied." in apply(operator, address, confirmed="on")


def test_a_discarded_upload_cannot_be_applied(operator):
    address = upload(operator, d0355=flow("ALFA", f"{MPAN}|20250401"))
    operator.post(address, {"discard": ""})
    assert "discarded" in apply(operator, address)
    assert not Document.objects.exists()


def test_ten_thousand_errors_make_a_small_page(operator):
    bad = b"Party ID,Licence End Date\n" + b"<b>,01/01/2025\n" * 10_000
    page = operator.get(upload(operator, bad=bad))
    assert "first 50 of 10,000 faults" in text(page)
    assert len(page.content) < 100_000
    assert "<b>" not in page.text


def test_a_form_is_checked_as_a_file_is(operator):
    values = {"certificate": "C1", "issued": "31/02/2025", "msid": MPAN, "proportion": "85"}
    errors = operator.post("/admin/enter/certificates/", values).context["form"].errors
    assert "no such date" in errors["issued"][0]
    assert "0.85 or 85%" in errors["proportion"][0]


def test_a_form_saves_only_what_was_previewed(operator):
    two_suppliers()
    values = {"party": "ALPHA", "last": "30/06/2025"}
    seen = operator.post("/admin/enter/licence-revocations/", values).context["seen"]
    operator.post(
        "/admin/enter/licence-revocations/", values | {"party": "BETA", "seen": seen, "save": ""}
    )
    load("Party ID,Email", "ALPHA,rules@alpha.example")
    stale = operator.post("/admin/enter/licence-revocations/", values | {"seen": seen, "save": ""})
    assert "have moved" in text(stale)
    assert not Document.objects.filter(kind="licence-revocations").exists()


def test_a_form_can_put_back_what_it_said_before(operator):
    two_suppliers()
    for last in ("30/06/2025", "31/07/2025", "30/06/2025"):
        assert "Saved." in text(enter(operator, "licence-revocations", party="alpha", last=last))
    assert rows(party="ALPHA") == ["ALPHA 1.00 01/01/2024 30/06/2025"]


def test_withdrawing_needs_a_reason(operator):
    two_suppliers()
    operator.post("/admin/history/1/", {"reason": " "})
    assert rows()
    page = confirm(operator, "/admin/history/1/", {"reason": "Wrong week"})
    assert (rows(), "Wrong week" in text(page)) == ([], True)
    assert operator.get("/admin/documents/1/original").content.startswith(b"BM Unit ID,")


def test_the_export_is_what_is_shown(operator, eii_year):
    address = f"/admin/rules/?entity={MPAN}&rule_type=EXEMPT&on=01/12/2025&known_at=5"
    assert [row.party for row in operator.get(address).context["page"]] == ["ALPHA"]
    [line] = operator.get(f"{address}&export=csv").text.splitlines()[1:]
    assert line.startswith(f"1,EXEMPT,ALPHA,01/04/2025,30/06/2026,MPAN,{MPAN},0.85")
    assert "no such date" in text(operator.get("/admin/rules/?on=31/02/2025&export=csv"))


@pytest.mark.parametrize(
    ("typed", "page"),
    [
        ("12 0000 0000 011", f"meters/{MPAN}"),
        ("steel", "meters/T_STEEL-1"),
        ("beta", "parties/BETA"),
    ],
)
def test_one_search_box_finds_anything(operator, eii_year, typed, page):
    assert operator.get("/admin/find/", {"q": typed}).url == f"/admin/{page}/"


def test_accepting_every_default_changes_no_row(operator, real):
    emr("load", real / "reg_bm_units_2022-06-07.csv", real / "reg_bm_units_2024-03-16.csv")
    before = emr("extract", "--all").out
    confirm(operator, "/admin/work/", {"unit": ["T_CRGHD-1"]})
    assert work("T_CRGHD-1") == []
    assert "unit_undecided" in work()
    confirm(operator, "/admin/work/", {"all": ""})
    assert "unit_undecided" not in work()
    assert emr("extract", "--all").out == before


def test_pages_make_no_more_queries_with_the_real_market(operator, eii_year, real):
    pages = (
        *("", "work/", "upload/", "enter/", "rules/", "parties/", "parties/BETA/", "history/"),
        *(f"meters/{MPAN}/", "meters/T_STEEL-1/", "history/1/", "notices/", "jobs/", "find/?q=2__"),
        *("auth/user/", "cfds/", "cases/", "volumes/?party=BETA&first=01/01/2026"),
        "losses/?unit=T_STEEL-1",
    )

    def counts():
        counted = {}
        for page in pages:
            with CaptureQueriesContext(connection) as queries:
                assert operator.get(f"/admin/{page}").status_code == 200
            counted[page] = len(queries)
        return counted

    small = counts()
    emr("load", real / "reg_bm_units_2024-03-16.csv", "--partial", "--as-of", "01/03/2026")
    assert counts() == small


def test_an_operator_adds_a_user_for_a_party(operator, client):
    two_suppliers()
    typed = {"username": "sam", "password1": PASSWORD, "password2": PASSWORD}
    inlines = {"memberships-TOTAL_FORMS": 1, "memberships-0-party": "BETA", "tokens-TOTAL_FORMS": 0}
    inlines |= {"memberships-INITIAL_FORMS": 0, "tokens-INITIAL_FORMS": 0}
    assert operator.post("/admin/auth/user/add/", typed | inlines).status_code == 302
    home = client.post("/portal/login/", {"username": "sam", "password": PASSWORD}, follow=True)
    assert ("BETA" in text(home), "ALPHA" in text(home)) == (True, False)
