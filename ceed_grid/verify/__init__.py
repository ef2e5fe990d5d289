"""Replay a solution and pass the verdict. It knows no method."""
