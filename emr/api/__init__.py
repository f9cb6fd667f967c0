"""The REST API. All that it reads goes through `restrict`."""
