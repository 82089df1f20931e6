"""What has happened, and where every train is."""
