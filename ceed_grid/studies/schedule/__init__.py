"""`schedule`: several periods, solved whole or in windows that are stored as they finish."""
