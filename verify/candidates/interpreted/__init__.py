"""Code that another interpreter runs for us."""
