"""The time axis of a profile: its stamps and counters, their dates and clock changes, and each period's length."""
