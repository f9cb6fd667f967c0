"""The kinds of work item: what each means, and what an operator does about it."""

from typing import NamedTuple

# What an item can be about, besides the entities, parties and certificates that are derived.
EXPIRY, UPLOAD, JOB, CASE, SERVICE = "expiry", "upload", "job", "case", "service"
CVA_UNIT = "cva_unit"


class WorkKind(NamedTuple):
    title: str
    remedy: str
    # The input that usually settles it.
    form: str = ""
    # Working Days allowed from the day it opens, where a duty in WP25 waits on it.
    working_days: int | None = None


WORK_KINDS = {
    "unit_undecided": WorkKind(
        "T or E unit with no decision",
        "Accept the default, or decide whether the unit is at Licensable Generating Plant.",
        "unit-decisions",
    ),
    "unit_unknown": WorkKind(
        "Unit not in any report",
        "Load the report that lists the unit, or withdraw the document if the id is wrong.",
    ),
    "party_unknown": WorkKind(
        "Party not in any report",
        "Load a report that lists the party, or withdraw the document if the id is wrong.",
    ),
    "decision_unused": WorkKind(
        "Decision with no effect", "Enter a new decision, or withdraw this one.", "unit-decisions"
    ),
    "d0355_missing": WorkKind(
        "Certificate without its D0355", "Ask the Supplier for the D0355.", "d0355-items"
    ),
    "certificate_missing": WorkKind(
        "D0355 without its certificate", "Ask DBT for the certificate.", "certificates"
    ),
    "check_ecoes": WorkKind(
        "Change of Supplier to check",
        "Look the MPAN up in ECOES and record what it shows. Withdraw a D0355 that is wrong.",
        "ecoes-records",
        1,
    ),
    "mpid_unheld": WorkKind(
        "MPID that no party holds",
        "Load the report with the MPID's base units, or ask who supplies the meter now.",
        "d0355-items",
    ),
    "check_digit": WorkKind(
        "MPAN that fails its check digit",
        "Check the MPAN with its sender. If it is wrong, withdraw the document and load it again.",
    ),
    "certificate_overlap": WorkKind(
        "Certificates that overlap",
        "Ask DBT which dates are right, and enter the corrected certificate.",
        "certificates",
    ),
    "certificate_inactive": WorkKind(
        "Certificate no longer Active",
        "Ask for the revocation notice and enter it, or enter the certificate again as Active.",
        "revocations",
        1,
    ),
    "certificate_void": WorkKind(
        "Certificate that grants nothing",
        "Check its status, dates and meter with DBT, and enter the corrected certificate.",
        "certificates",
    ),
    "notice_waiting": WorkKind(
        "Notice without its certificate",
        "Enter the certificate, or withdraw the notice if it is wrong.",
        "certificates",
    ),
    "manual_row_hides": WorkKind(
        "Manual row that hides a derived one",
        "Withdraw the manual row once the facts give the right rule.",
    ),
    "manual_row_clashes": WorkKind(
        "Manual row that charges twice",
        "Suppress one of the two rows, or withdraw the manual one.",
        "manual-rows",
    ),
    "shares_missing": WorkKind(
        "Unit shared between CfDs",
        "Ask LCCC for each CfD's share, and enter it as that CfD's multiplier.",
        "cfd-units",
    ),
    "shares_over_one": WorkKind("Shares that total over 1", "Correct the shares.", "cfd-units"),
    "dsf_row_missing": WorkKind(
        "Dual Scheme CfD with no DSF row",
        "Enter its demand unit with Apply DSF Fraction set to Y.",
        "cfd-units",
    ),
    "llfc_doubt": WorkKind(
        "LLFC to check",
        "Check the LDSO's charging statement, and query it with the Generator (WP25 2.9.6). Then "
        "enter the network again, with no voltage if only the description is unclear.",
        "private-networks",
    ),
    "distributor_unknown": WorkKind(
        "Unknown distributor", "Load Market Domain Data's Market Participant Roles."
    ),
    "reference_missing": WorkKind(
        "GSP Group with no reference unit", "Mark one unit as the zone's reference.", "unit-zones"
    ),
    "query": WorkKind("Query about a rule", "Answer it, and correct the rule if it is wrong."),
    "cva_case": WorkKind("CVA registration or election", "Take the case's next step."),
    "election_missing": WorkKind(
        "Unit with no initial election",
        "Ask the party for form BSCP75/4.4, and enter it.",
        "elections",
    ),
    "cfd_case": WorkKind("CfD set-up or update", "Take the case's next step."),
    "certificate_expiring": WorkKind(
        "Certificate about to expire",
        "Ask DBT whether there is a replacement, and enter it. If not, the rows end by themselves.",
        "certificates",
    ),
    "report_late": WorkKind(
        "No BM Unit report this week", "Fetch the report, or download it and upload it."
    ),
    "fetch_failed": WorkKind(
        "Report that could not be fetched",
        "Check EMR_BM_UNIT_URL and its key, then fetch again. Or upload the report.",
    ),
    "file_set_aside": WorkKind(
        "File set aside", "Load a corrected file under the same name, or dismiss this one."
    ),
    "upload_waiting": WorkKind(
        "File waiting for an operator", "Check its preview, then apply or discard it."
    ),
    "job_failed": WorkKind("Job that failed", "Read its log, then run it again or dismiss it."),
    "no_contact": WorkKind(
        "Parties with no contact",
        "Enter their contacts. Each is then sent one notice with all that it has missed.",
        "contacts",
    ),
    "mail_failed": WorkKind(
        "Mail that could not be sent",
        "Check the mail server and the addresses. Notices are kept, and tried again.",
    ),
    "deadline_missed": WorkKind("Deadlines missed", "Deal with the overdue items first."),
}
