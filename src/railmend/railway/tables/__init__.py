"""A scenario's rows of text, and their parsing into typed values."""
