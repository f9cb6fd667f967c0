"""CVA Aggregation Rules: from meter channels to the volumes of units (BSCP75)."""
