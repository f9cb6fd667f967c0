"""What every subject shares: days, timelines, rows, facts and the register of BM Units."""
