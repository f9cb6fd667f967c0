"""Reads, merges and groups, in floats and with no checks: EXTRACT VOLUMES OUTPUT."""

import sys

import pandas as pd

rules = pd.read_csv(sys.argv[1])
is_gross = rules["Metered Entity Type"] == "BMU_GR"
rules["Measure"] = is_gross.map({True: "GROSS", False: "NET"})
rules["Multiplier"] *= is_gross.map({True: 1, False: -1})
keys = ["Metered Entity Id", "Measure"]
rules = rules[[*keys, "Contract/Party Id", "Rule Type", "Multiplier"]]

joined = pd.read_csv(sys.argv[2]).merge(rules, on=keys)
joined["Volume MWh"] = joined["Volume"] * joined["Multiplier"]
groups = joined.groupby(["Contract/Party Id", "Rule Type", "Settlement Date", "Settlement Period"])
groups["Volume MWh"].sum().round(4).to_csv(sys.argv[3])
