"""CVA rules for the wind farm and a small GSP Group, and a shared meter under an exemption."""

from collections.abc import Iterator
from datetime import date

from emr.demo import generators, suppliers
from emr.demo.files import File, table
from emr.domain.core.calendar import DAY

SITE = "BUSINESS-PARK"
_METERS = ("2001.SEAW1", "2001.SEAW2", "2002.SGT1", "2003.MILL1")


def _net(meter: str) -> str:
    return f"({meter}.AE - {meter}.AI)"


def history(today: date) -> Iterator[File]:
    start = today - 380 * DAY
    yield table(
        "meter-technical-details",
        "MSID,Metering Subsystem ID,Measurement Quantity ID,Effective From",
        *(
            f"{m.replace('.', ',')},{quantity},{start}"
            for m in _METERS
            for quantity in ("AE", "AI")
        ),
    )
    yield table(
        "cva-rules",
        "Aggregation Unit ID,Unit Type,Effective From,Expression,Configuration,"
        "Party ID,GSP Group ID",
        f"T_SEAW-1,B,{start},{_net('2001.SEAW1')} + {_net('2001.SEAW2')},Normal running",
        f"T_SEAW-1,B,{start},{_net('2001.SEAW1')},Circuit 2 outage",
        f"TOWN_1,P,{start},{_net('2002.SGT1')},,NORW,_G",
        f"_G,G,{start},GSP(TOWN_1),,NORW",
        f"E_MILL-1,B,{start + 30 * DAY},{_net('2003.MILL1')} x LLF",
    )
    yield table(
        "elections",
        "BM Unit ID,Configuration,Switched At,Received At",
        "T_SEAW-1,Normal running",
        f"T_SEAW-1,Circuit 2 outage,{today - 9 * DAY} 14:20,{today - 9 * DAY} 16:00",
        f"T_SEAW-1,Normal running,{today - 7 * DAY} 09:05,{today - 7 * DAY} 11:30",
    )
    yield table(
        "cva-llfs", "MSID,Effective From,Effective To,LLF", f"2003,{start},{today + 99 * DAY},1.012"
    )
    shares = (
        f"{suppliers.GLASSWORKS},ALFA,primary,,1600000000703,30000",
        "1600000000801,BETA,secondary,4000,,30000",
        "1600000000810,GAMM,secondary,2500,,30000",
    )
    yield table(
        "allocation-schedules",
        "Schedule ID,Shared Meter,Measure,Method,Received At,Effective From,MSID,Supplier MPID,"
        "Role,Value,Shortfall MSID,Capacity Limit kWh",
        *(f"BP-1,{SITE},AI,Multiple Fixed Block,{start} 09:00,{start + DAY},{s}" for s in shares),
    )
    lines = []
    for day, period in generators.fortnight(today):
        wind, load = generators.wind(day, period), generators.demand(day, period)
        flows = dict(zip(_METERS, (75 * wind, 65 * wind, -90 * load, -4 * load), strict=True))
        for meter, flow in flows.items():
            lines.append(f"{meter},AE,{day},{period},{max(flow, 0):.3f},MWh")
            lines.append(f"{meter},AI,{day},{period},{max(-flow, 0):.3f},MWh")
        lines.append(f"{SITE},AI,{day},{period},{16000 * load - 4000:.1f},kWh")
    yield table("readings", generators.VOLUMES, *lines)
