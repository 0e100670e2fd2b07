"""Routes with global sight, from which the saddle-point solver starts."""
