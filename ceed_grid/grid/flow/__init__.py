"""The batch power flow: many candidates at once, in compiled code."""
