"""The methods of the alternative graph: routes are given, and orders are chosen."""
