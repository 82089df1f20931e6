"""GTFS timetables and GTFS-Realtime trip updates."""
