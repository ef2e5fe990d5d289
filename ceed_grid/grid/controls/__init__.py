"""What a dispatch may move besides its units: one module a kind of control."""
