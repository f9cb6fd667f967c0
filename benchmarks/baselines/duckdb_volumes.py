"""The same sums from DuckDB's store, which the first run fills: EXTRACT VOLUMES OUTPUT STORE."""

import sys

import duckdb

extract, volumes, output, store = sys.argv[1:]
database = duckdb.connect(store)
database.execute("CREATE TABLE IF NOT EXISTS rules AS FROM read_csv(?)", [extract])
if not database.sql("FROM duckdb_tables() WHERE table_name = 'volumes'").fetchall():
    database.execute("CREATE TABLE volumes AS FROM read_csv(?)", [volumes])
database.sql(
    """
    SELECT "Contract/Party Id", "Rule Type", "Settlement Date", "Settlement Period",
        round(sum(Volume * Multiplier * if(Measure = 'NET', -1, 1)), 4) AS "Volume MWh"
    FROM volumes JOIN rules USING ("Metered Entity Id")
    WHERE Measure = if("Metered Entity Type" = 'BMU_GR', 'GROSS', 'NET')
    GROUP BY ALL ORDER BY ALL
    """
).write_csv(output)
