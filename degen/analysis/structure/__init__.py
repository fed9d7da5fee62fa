"""What the sparsity pattern alone shows."""
