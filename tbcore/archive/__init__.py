"""Where granules come from and where products go."""
