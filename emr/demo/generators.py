"""A CfD of each shape, and a fortnight of metered data for the whole market."""

import math
from collections.abc import Iterator
from datetime import date

from emr.demo import suppliers
from emr.demo.files import File, table
from emr.domain.core.calendar import DAY, days, periods_in
from emr.domain.core.identifiers import GSP_GROUPS
from emr.domain.metering.zones import ZONES, season_of

WIND, BIOMASS, SOLAR, COMING = "DEM-SEA-001", "DEM-BIO-002", "DEM-SUN-003", "DEM-NEW-004"
NETWORK = "XY15A12345NET00000"
VOLUMES = "Metered Entity Id,Measure,Settlement Date,Settlement Period,Volume,Unit"


def fortnight(today: date) -> list[tuple[date, int]]:
    recent = days(today - 15 * DAY, today - 2 * DAY)
    return [(day, period) for day in recent for period in range(1, periods_in(day) + 1)]


def demand(day: date, period: int) -> float:
    """A working day's shape, from about 0.5 to 1.2."""
    return (0.85 if day.weekday() > 4 else 1) * (0.9 - 0.3 * math.cos((period - 8) * math.pi / 24))


def wind(day: date, period: int) -> float:
    return 0.5 + 0.45 * math.sin(day.toordinal() * 1.3 + period / 15)


def history(today: date) -> Iterator[File]:
    start = today - 380 * DAY
    yield table(
        "cfd-contracts",
        "CfD ID,Name,Generator Party ID,Dual Scheme",
        f"{WIND},Sea Wind One,SEAWIND,N",
        f"{BIOMASS},Riverside Biomass,SEAWIND,Y",
        f"{SOLAR},Depot Roof Solar,SEAWIND,N",
        f"{COMING},Sea Wind Two,SEAWIND,N",
    )
    yield table(
        "cfd-units",
        "CfD ID,BM Unit ID,Effective From,Apply DSF Fraction",
        f"{WIND},T_SEAW-1,{start},N",
        f"{BIOMASS},T_RIVER-1,{start},N",
        f"{BIOMASS},T_RIVER-D,{start},Y",
    )
    yield table("dsf-fractions", "CfD ID,Effective From,DSF Fraction", f"{BIOMASS},{start},0.4")
    yield table("unit-zones", "BM Unit ID,Zone,Reference Unit", "2__CALFA000,3,Y")
    seasons = sorted({season_of(today - DAY * n) for n in range(0, 380, 15)})
    yield table(
        "zonal-tlfs",
        "Zone,Effective From,Effective To,TLF",
        *(
            f"{zone},{s.first},{s.last},{float(suppliers.zonal_tlf(group)) * (1 + n % 3 / 4):.5f}"
            for n, s in enumerate(seasons)
            for group, zone in ZONES.items()
        ),
    )
    yield table(
        "tlmos", "Effective From Date,Effective To Date,ETLMOj+,ETLMOj-", f"{start},,-0.015,0.009"
    )


def news(today: date) -> Iterator[File]:
    yield table(
        "private-networks",
        "CfD ID,Metered Entity Id,Boundary MPAN,LLFC ID,Effective From",
        f"{SOLAR},{NETWORK},1200000000906,123,{today - 60 * DAY}",
    )


def metered_data(today: date) -> Iterator[File]:
    lines, llfs = [], []
    bases = [f"2__{g[1]}{mpid}000" for mpid in suppliers.SUPPLIERS.values() for g in GSP_GROUPS]
    for day, period in fortnight(today):
        load = demand(day, period)
        sun = max(math.sin((period - 14) * math.pi / 22), 0) if period < 37 else 0
        volumes = {(unit, "GROSS"): 9 * load for unit in [*bases, "2__CGAMM001"]}
        volumes |= {(unit, "NET"): -8 * load for unit in [*bases, "2__CGAMM001"]}
        volumes |= {(mpan, "AI"): 6 + 2 * load for mpan in suppliers.MPANS}
        volumes |= {(mpan, "AI"): load for mpan in suppliers.CHEMICAL_WORKS}
        del volumes[suppliers.GLASSWORKS, "AI"]  # It is a share of a shared meter.
        net = {"T_STEEL-1": -45 * load, "T_RIVER-1": 180, "T_RIVER-D": -5}
        net |= {NETWORK: 0.9 * sun - 0.01}
        volumes |= {(name, "NET"): volume for name, volume in net.items()}
        lines += [
            f"{n},{measure},{day},{period},{v:.3f},MWh" for (n, measure), v in volumes.items()
        ]
        if period == 1:
            llfs.append(f"SDT|{day:%Y%m%d}")
        llfs.append(f"SPL|{period}|{1 + load / 20:.3f}")
    yield table("metered-volumes", VOLUMES, *lines)
    flow = [
        f"ZHD||D0265001|R|LOND|G|CAPG|{today:%Y}0101090000||||OPER",
        "DIS|LOND",
        "LLF|123",
        *llfs,
    ]
    yield File("d0265.ptf", "\n".join([*flow, f"ZPT|{len(flow) + 1}|0", ""]).encode())
