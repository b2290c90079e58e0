"""Plans, comparisons of methods, and the paper's experiment."""
