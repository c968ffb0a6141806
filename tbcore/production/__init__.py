"""Making and publishing days: jobs, plans and work files."""
