"""Each module here has `register(app)`, and imports its heavy needs only when a command runs."""
