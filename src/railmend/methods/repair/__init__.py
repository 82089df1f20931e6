"""Methods and helpers that keep to a given order or plan, and change it only where they must."""
