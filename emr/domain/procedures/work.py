"""The kinds of work item: what each means, and what an operator does about it."""

from typing import NamedTuple

# What an item can be about, besides the entities, parties and certificates that are derived.
EXPIRY, UPLOAD, JOB, CASE, SERVICE = "expiry", "upload", "job", "case", "service"
CVA_UNIT, DOCUMENT, PROPOSAL = "cva_unit", "document", "proposal"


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
    "notice_after_expiry": WorkKind(
        "Notice for an expired certificate",
        "Ask LCCC whether it means the certificate's replacement. Correct it, or accept this.",
    ),
    "certificate_reissued": WorkKind(
        "Certificate issued again",
        "Accept this if it is a renewal. If it corrects the date, withdraw the earlier entry.",
    ),
    "certificate_gap": WorkKind(
        "Gap before a certificate starts",
        "Ask DBT when it starts, and enter it again with that Start Date. Or accept the gap.",
        "certificates",
    ),
    "meter_left_out": WorkKind(
        "Certificate that came again without a meter",
        "Ask DBT. Enter a revocation for the meter, withdraw a mistyped one, or accept this.",
        "revocations",
    ),
    "notice_for_part_of_unit": WorkKind(
        "Notice for part of a unit",
        "Ask LCCC for the unit's new proportion. Accept this if it is meant for the whole unit.",
        "proportion-changes",
    ),
    "unit_uncharged": WorkKind(
        "Unit charged to nobody",
        "Load the report that gives its new Lead Party, or record the party's new licence.",
        "licence-revocations",
    ),
    "extract_alone": WorkKind(
        "Exemptions that rest on an extract alone",
        "Load their certificates and D0355s. Until then, nothing may end them on time.",
        "certificates",
    ),
    "extract_disagrees": WorkKind(
        "Extract that disagrees with the facts",
        "Let the facts win, correct the facts, or accept the extract's row.",
        "facts-win",
    ),
    "extract_clashes": WorkKind(
        "Extract with two rows for one meter",
        "Check which is right. Withdraw the wrong row, or accept this.",
    ),
    "manual_row_adds": WorkKind(
        "Manual row that the facts do not give",
        "Withdraw it once the facts give the right rule, or accept it.",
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
    "cfd_unit_unknown": WorkKind(
        "CfD unit not in any report",
        "Correct the id, or load the report that lists the unit.",
    ),
    "cfd_unknown": WorkKind(
        "CfD not in LCCC's register", "Correct the id, or load a newer register."
    ),
    "cfd_without_rule": WorkKind(
        "Started CfD with no rule", "Load LCCC's mapping, or enter its units.", "cfd-units"
    ),
    "cfd_is_party": WorkKind(
        "CfD ID that is a party's id",
        "Withdraw the entry, and make it again with the CfD's own id.",
    ),
    "mapping_disagrees": WorkKind(
        "CfD rule that differs from LCCC's mapping",
        "Enter the unit with its right dates, or accept the rule as it is.",
        "cfd-units",
    ),
    "cfd_end_unused": WorkKind(
        "CfD unit's end date with no effect",
        "End the row as it says, or accept this if the row should run on.",
        "cfd-units",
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
    "election_void": WorkKind(
        "Election with no rule",
        "Register the configuration's rule, or elect another.",
        "elections",
    ),
    "channel_counted_twice": WorkKind(
        "Channel that counts in two BM Units",
        "Enter the election for the other unit, or correct a rule. Accept it if they share it.",
        "elections",
    ),
    "channel_unknown": WorkKind(
        "CVA rule that uses an ended channel",
        "Register a revised rule, or correct the Meter Technical Details.",
    ),
    "cva_rule_needless": WorkKind(
        "CVA rule for a Supplier's or an Interconnector's unit",
        "Such a unit has no CVA rule (BSCP75 4.1.1). Check the id, and withdraw the rule.",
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
    "full_report_late": WorkKind(
        "No full BM Unit report lately",
        "Download the Elexon Portal's report and upload it. Only a full report ends a unit.",
    ),
    "load_warnings": WorkKind(
        "Warnings that nobody has read",
        "Read them. Correct the file if it is wrong, or accept this.",
    ),
    "rederive": WorkKind(
        "Rules to derive again",
        "Check what would change, then derive again.",
    ),
    "fetch_failed": WorkKind(
        "Report that could not be fetched",
        "Ask your administrator to check its address and key. Fetch again, or upload the report.",
    ),
    "file_set_aside": WorkKind(
        "File set aside", "Load a corrected file under the same name, or dismiss this one."
    ),
    "upload_waiting": WorkKind(
        "File waiting for an operator", "Check its preview, then apply or discard it."
    ),
    "proposal_waiting": WorkKind(
        "Change waiting for a second operator", "Check its preview, then apply or return it."
    ),
    "proposal_returned": WorkKind(
        "Change that was returned", "Read why. Put it right and propose it again, or drop it."
    ),
    "upload_returned": WorkKind(
        "Upload that was returned", "Read why. Upload a corrected file, or accept this."
    ),
    "job_failed": WorkKind("Job that failed", "Read its log, then run it again or dismiss it."),
    "no_contact": WorkKind(
        "Parties with no contact",
        "Enter their contacts. Each is then sent what it has missed, unless that is a backlog.",
        "contacts",
    ),
    "mail_failed": WorkKind(
        "Mail that could not be sent",
        "Check the mail server and the addresses. Notices are kept, and tried again.",
    ),
    "mail_refused": WorkKind(
        "Mail that was refused",
        "Correct the contact, or have the cause put right. Then send it again from the outbox.",
    ),
    "mail_held": WorkKind("Mail that is held", "Read it in the outbox. Release or discard it."),
    "deadline_missed": WorkKind("Deadlines missed", "Deal with the overdue items first."),
}


# These end only when someone takes the step that they wait for.
NEEDS_ACTION = (
    "query",
    "cva_case",
    "cfd_case",
    "upload_waiting",
    "rederive",
    "proposal_waiting",
    "proposal_returned",
)
# A load that opens one of these, about something in the file, also warns of it.
ALSO_WARNINGS = ("cfd_unit_unknown", "cfd_unknown", "cfd_end_unused")
