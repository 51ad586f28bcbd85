"""Reading the audited code as text, far enough to tell what its comparisons test."""
