"""Batch orbit fit: `batch.fit_fixes` is the way in."""
