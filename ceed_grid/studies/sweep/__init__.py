"""Many scenarios of one case: where they run, and the journal that they resume from."""
