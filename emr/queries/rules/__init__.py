"""Rule rows, with their reasons, their changes and the documents behind them."""
