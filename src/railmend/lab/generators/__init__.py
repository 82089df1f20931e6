"""Generated scenarios, of any size."""
