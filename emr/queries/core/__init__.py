"""The facts, unit histories and change sets that other reads rest on."""
