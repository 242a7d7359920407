"""The picture that a network of edges makes, and how the real one differs from it."""
