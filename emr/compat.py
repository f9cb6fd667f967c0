"""The import paths of released modules that have since moved or been split."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A moved module is the same object under both paths. A split one offers the names of its parts.
MOVED: dict[str, str | tuple[str, ...]] = {
    "emr.api.beneath": ("emr.api.cva", "emr.api.shared_meters"),
    "emr.demo.beneath": "emr.demo.metering",
    "emr.domain.account": "emr.domain.core.derivation",
    "emr.domain.appointments": "emr.domain.supply.appointments",
    "emr.domain.calendar": "emr.domain.core.calendar",
    "emr.domain.cases": "emr.domain.procedures.cases",
    "emr.domain.certificates": "emr.domain.supply.certificates",
    "emr.domain.cfd_facts": ("emr.domain.cfd.facts", "emr.domain.metering.facts"),
    "emr.domain.cfds": "emr.domain.cfd.rules",
    "emr.domain.changes": "emr.domain.core.changes",
    "emr.domain.cva.book": "emr.domain.cva.register",
    "emr.domain.duties": "emr.domain.procedures.duties",
    "emr.domain.exemptions": "emr.domain.supply.exemptions",
    "emr.domain.facts": (
        "emr.domain.core.facts",
        "emr.domain.core.parties",
        "emr.domain.supply.facts",
    ),
    "emr.domain.identifiers": "emr.domain.core.identifiers",
    "emr.domain.invariants": "emr.domain.core.invariants",
    "emr.domain.lines": "emr.domain.metering.formulas",
    "emr.domain.market": "emr.domain.core.market",
    "emr.domain.measures": "emr.domain.metering.measures",
    "emr.domain.networks": "emr.domain.cfd.networks",
    "emr.domain.readings": "emr.domain.metering.readings",
    "emr.domain.register": "emr.domain.core.register",
    "emr.domain.rows": "emr.domain.core.rows",
    "emr.domain.sums": "emr.domain.metering.sums",
    "emr.domain.suppliers": "emr.domain.supply.units",
    "emr.domain.timeline": "emr.domain.core.timeline",
    "emr.domain.tlms": "emr.domain.metering.tlms",
    "emr.domain.volumes": "emr.domain.metering.volumes",
    "emr.domain.wording": "emr.domain.core.wording",
    "emr.domain.work": "emr.domain.procedures.work",
    "emr.domain.zones": "emr.domain.metering.zones",
    "emr.formats.appendix1": "emr.formats.kinds.appendix1",
    "emr.formats.archives": "emr.formats.parsing.archives",
    "emr.formats.batches": "emr.formats.parsing.batches",
    "emr.formats.bm_units": "emr.formats.kinds.bm_units",
    "emr.formats.cells": "emr.formats.parsing.cells",
    "emr.formats.cfd_tables": "emr.formats.kinds.cfd",
    "emr.formats.columns": "emr.formats.parsing.columns",
    "emr.formats.cva_form": "emr.formats.kinds.cva_form",
    "emr.formats.cva_tables": "emr.formats.kinds.cva",
    "emr.formats.d0265": "emr.formats.kinds.d0265",
    "emr.formats.d0355": "emr.formats.kinds.d0355",
    "emr.formats.dates": "emr.formats.parsing.dates",
    "emr.formats.eii_tables": "emr.formats.kinds.eii",
    "emr.formats.extract": "emr.formats.writing.extract",
    "emr.formats.flows": "emr.formats.parsing.flows",
    "emr.formats.grids": "emr.formats.parsing.grids",
    "emr.formats.kind": "emr.formats.kinds.kind",
    "emr.formats.limits": "emr.formats.parsing.limits",
    "emr.formats.loss_tables": "emr.formats.kinds.losses",
    "emr.formats.market_data": "emr.formats.kinds.market_data",
    "emr.formats.metered": "emr.formats.kinds.metered",
    "emr.formats.numbers": "emr.formats.parsing.numbers",
    "emr.formats.output": "emr.formats.writing.output",
    "emr.formats.packing": "emr.formats.kinds.packing",
    "emr.formats.problems": "emr.formats.parsing.problems",
    "emr.formats.registry": "emr.formats.kinds.registry",
    "emr.formats.schedule_table": "emr.formats.kinds.allocation_schedules",
    "emr.formats.sheets": "emr.formats.parsing.sheets",
    "emr.formats.supplier_tables": "emr.formats.kinds.suppliers",
    "emr.formats.table": "emr.formats.parsing.table",
    "emr.formats.templates": "emr.formats.writing.templates",
    "emr.formats.text": "emr.formats.parsing.text",
    "emr.formats.volume_lines": "emr.formats.writing.volume_lines",
    "emr.formats.volume_tables": "emr.formats.writing.volumes",
    "emr.formats.workbook": "emr.formats.writing.workbook",
    "emr.models.gate": "emr.models.access",
    "emr.operations.cases": "emr.operations.casework.cases",
    "emr.operations.change_sets": "emr.operations.documents.change_sets",
    "emr.operations.checks": "emr.operations.work_queue.checks",
    "emr.operations.duties": "emr.operations.documents.duties",
    "emr.operations.entries": "emr.operations.changes.entries",
    "emr.operations.existing_rules": "emr.operations.documents.existing_rules",
    "emr.operations.fetching": "emr.operations.intake.fetching",
    "emr.operations.group_takes": "emr.operations.work_queue.group_takes",
    "emr.operations.inbox": "emr.operations.intake.inbox",
    "emr.operations.loading": "emr.operations.documents.loading",
    "emr.operations.notices": "emr.operations.mail.notices",
    "emr.operations.register": "emr.operations.documents.register",
    "emr.operations.registrations": "emr.operations.casework.registrations",
    "emr.operations.routine": "emr.operations.worker",
    "emr.operations.self_service": "emr.operations.casework.self_service",
    "emr.operations.summary": "emr.operations.documents.summary",
    "emr.operations.turns": "emr.operations.locking",
    "emr.operations.uploads": "emr.operations.intake.uploads",
    "emr.operations.users": "emr.operations.accounts.users",
    "emr.operations.vetting": "emr.operations.documents.validation",
    "emr.operations.work": "emr.operations.documents.work",
    "emr.queries.beneath": "emr.queries.metering.derived_readings",
    "emr.queries.cfds": "emr.queries.rules.cfds",
    "emr.queries.contacts": "emr.queries.mail.contacts",
    "emr.queries.cva": "emr.queries.metering.cva",
    "emr.queries.expiries": "emr.queries.supply.expiries",
    "emr.queries.explanations": "emr.queries.rules.explanations",
    "emr.queries.extracts": "emr.queries.rules.extracts",
    "emr.queries.facts": "emr.queries.core.facts",
    "emr.queries.history": "emr.queries.core.history",
    "emr.queries.losses": "emr.queries.metering.losses",
    "emr.queries.market": "emr.queries.core.market",
    "emr.queries.readings": "emr.queries.metering.readings",
    "emr.queries.register": "emr.queries.core.register",
    "emr.queries.shared_meters": "emr.queries.metering.shared_meters",
    "emr.queries.verification": "emr.queries.rules.verification",
    "emr.queries.volumes": "emr.queries.metering.volumes",
}


class _ReleasedPaths:
    """A finder and loader for the import system. It is asked only when no file is found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        target = MOVED[module.__name__]
        if isinstance(target, str):
            sys.modules[module.__name__] = import_module(target)
            return
        for part in map(import_module, reversed(target)):
            vars(module).update({n: value for n, value in vars(part).items() if n[0] != "_"})


def keep_released_paths() -> None:
    sys.meta_path.append(_ReleasedPaths())
