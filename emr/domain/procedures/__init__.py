"""What people must do: cases, notices and work items."""
