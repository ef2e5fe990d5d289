"""What the searches share: decisions as genes, their evaluation in batches, and our own operators."""
