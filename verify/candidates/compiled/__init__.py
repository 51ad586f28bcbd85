"""Machine code: source files that we build, and shared libraries."""
