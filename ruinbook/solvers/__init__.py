"""General numerical methods. They take checked input, and return values with error estimates."""
