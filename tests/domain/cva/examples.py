"""The rules of BSCP75 4.1 and of Elexon's guidance, with readings and the results printed there.

Where no result is printed, the readings are ours and the result is worked out beside it.
"""


def net(msid, *subsystems):
    return " + ".join(f"[{msid}.{name}.AE \u2013 {msid}.{name}.AI]" for name in subsystems)


def numbered(prefix, first, last):
    return [f"{prefix}{number}" for number in range(first, last + 1)]


# A meter's flow is export positive. One not named reads 7 in and 107 out: a net 100.
SWITCHED = {"1235.STAR1": 500, "1235.STAR2": 50, "1235.STAR3": -100, "1235.STAR4": 50}
IDLE_AUXILIARY = {"1234.STARM1": 200, "1234.STARUT1": -10, "1234.STARG1": 0, "1234.STARST1": 0}
AUXILIARY = IDLE_AUXILIARY | {"1234.STARUT1": 90, "1234.STARG1": 100}
WIND = {
    "1234.STARWFM1": 100,
    "1234.STARWFM2": 100,
    "1234.STARLVM3": "-0.1",
    "1234.STARLVM4": "-0.1",
}
LLFS = {"1200": "1.02", "1231": "1.01", "1234": "1.004", "1235": "0.996", "1236": "0.996"}
UNITS = {"A": -200, "B": -300, "X": -50, "GREEN_BM": 102, "1": 101}

MAIN_UNIT = f"{net(1234, 'STARM1', 'STARUT1')} - {net(1234, 'STARG1')}"
DIFFERENCE = f"{net(1234, 'STAR1', 'STAR2')} - {net(5678, 'GOLD1')}"
DSCP = f"[{net(1231, 'GOLD5')} * LLF1]"

EXAMPLES = {
    "4.1.3 unit 1": (f"{net(1234, 'STAR1', 'STAR2')} - {net(1234, 'STAR3')}", {}, 100),
    "4.1.3 unit 2": (net(1234, "STAR3"), {}, 100),
    "4.1.3 unit 3": (net(1234, "STAR4"), {}, 100),
    "4.1.4 first, unit 1": (f"{net(1235, 'STAR1', 'STAR2')} - {net(1235, 'STAR4')}", SWITCHED, 500),
    "4.1.4 either, unit 2": (net(1235, "STAR4"), SWITCHED, 50),
    "4.1.4 first, unit 3": (net(1235, "STAR3"), SWITCHED, -100),
    "4.1.4 second, unit 1": (net(1235, "STAR1", "STAR2"), SWITCHED, 550),
    "4.1.4 second, unit 3": (f"{net(1235, 'STAR3')} - {net(1235, 'STAR4')}", SWITCHED, -150),
    "4.1.5": (net(1236, *numbered("STAR", 1, 5)), {}, 500),
    "4.1.7 A, GSP": (net(1234, "STAR1", "STAR2"), {}, 200),
    "4.1.7 A, group 1": (f"{DIFFERENCE} - {net(5678, 'GOLD2')}", {"5678.GOLD2": 30}, 200 - 130),
    "4.1.7 A, group 2": (net(5678, "GOLD1", "GOLD2"), {}, 200),
    "4.1.7 B, GSP and group": (DIFFERENCE, {}, 100),
    "4.1.7 B, unit": (net(5678, "GOLD1"), {}, 100),
    "4.1.8 to 4.1.11, GSP A": (net(1239, "STAR1", "STAR2"), {}, 200),
    "4.1.8 and 4.1.11, GSP B": (net(1240, "STAR3", "STAR4"), {}, 200),
    "4.1.8 GSP X": (net(1241, "STAR7", "STAR8"), {}, 200),
    "4.1.8 group 1": (f"[GSP(A)] + [GSP(B)] + [GSP(X)] - {DSCP}", {}, -550 - 101),
    "4.1.8 group 2": (f"GSP(X) + {DSCP}", {}, -50 + 101),
    "4.1.8 unit": (f"{net(1200, 'GREEN6')} * LLF2", {}, 102),
    "4.1.8 take": (f"GSP(A) + GSP(B) + GSP(X) - {DSCP} - BMU(GREEN_BM)", {}, -651 - 102),
    "4.1.9 take": ("[GSP(A)]", {}, -200),
    "4.1.10 unit": (f"{net(1200, 'GREEN3')} * LLF1", {}, 102),
    "4.1.10 take": ("GSP(A) - BMU(GREEN_BM)", {}, -302),
    "4.1.11 DSCP": (DSCP, {}, 101),
    "4.1.11 group 1": ("[GSP(A)] + [GSP(B)] - [DSCP(1)]", {}, -601),
    "4.1.11 group 2": ("GSP(X) + [DSCP(1)]", {}, 51),
    "4.1.12": (net(1250, *numbered("NGC", 1, 4)), {}, 400),
    "4.1.13": (net(1234, *numbered("STAR", 1, 4)), {}, 400),
    "4.1.14": (net(1234, "STAR1") + ".", {}, 100),
    "4.1.15 unit 1": (net(1234, *numbered("RED", 1, 4)), {}, 400),
    "4.1.15 unit 2": (net(1234, *numbered("RED", 5, 8)), {}, 400),
    "4.1.15 and 4.1.16, switched unit 1": (net(1234, *numbered("RED", 1, 8)), {}, 800),
    "4.1.15 and 4.1.16, switched unit 2": ("0", {}, 0),
    "guidance figure 4": (
        net(1234, "STARM1", "STARM2"),
        {"1234.STARM1": 200, "1234.STARM2": -10},
        190,
    ),
    "guidance single unit": ("1234.STARM1.AE - 1234.STARM1.AI", {}, 100),
    "guidance example 1, unit 1": (MAIN_UNIT, IDLE_AUXILIARY, 190),
    "guidance example 1, unit 2": (net(1234, "STARG1"), IDLE_AUXILIARY, 0),
    "guidance example 2, unit 1": (MAIN_UNIT, AUXILIARY, 190),
    "guidance example 2, unit 2": (net(1234, "STARG1"), AUXILIARY, 100),
    "guidance either, unit 3": (net(1234, "STARST1"), AUXILIARY, 0),
    "guidance embedded": ("(1234.STARM3.AE \u00d7 LLF) - (1234.STARM3.AI \u00d7 LLF)", {}, "100.4"),
    "guidance two MSIDs": (
        "(1235.STARM3.AE x LLF) - (1234.STARM3.AI x LLF)",
        {"1235.STARM3": 100, "1234.STARM3": 0},
        "99.6",
    ),
    "guidance wind 1": (net(1234, "STARWFM1", "STARLVM3"), WIND, "99.9"),
    "guidance wind 2": (net(1234, "STARWFM2", "STARLVM4"), WIND, "99.9"),
    "guidance GSP": (
        net(1234, "STARSGT1", "STARSGT2"),
        {"1234.STARSGT1": -100, "1234.STARSGT2": -100},
        -200,
    ),
    "guidance shared GSP 1": (
        net(1234, "STARF1", "STARF2"),
        {"1234.STARF1": -100, "1234.STARF2": -100},
        -200,
    ),
    "guidance shared GSP 2": (
        net(1235, "ELEXF1", "ELEXF2"),
        {"1235.ELEXF1": -100, "1235.ELEXF2": -30},
        -130,
    ),
    "guidance DSCP": (
        "(1236.ELEX5.AE x LLF) - (1236.ELEX5.AI x LLF)",
        {"1236.ELEX5": -100},
        "-99.6",
    ),
    "guidance import only": ("CST 0 \u2013 MSQ 1234.STARSGT1.AI", {}, -7),
    "guidance import only, again": ("MSQ 1234.STARSGT1.AI * CST -1", {}, -7),
}
