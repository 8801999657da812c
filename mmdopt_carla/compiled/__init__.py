"""How JAX programs are compiled, stored and called."""
