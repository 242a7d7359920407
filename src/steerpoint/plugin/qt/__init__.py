"""What every widget is built from: controls, background jobs and messages."""
