"""The processes behind `emr serve`."""
