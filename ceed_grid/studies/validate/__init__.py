"""Check a dispatch that someone else made, and repair it."""
