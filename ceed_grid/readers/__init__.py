"""Users' files into cases, dispatches, profiles and scenarios."""
