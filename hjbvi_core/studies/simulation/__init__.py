"""Following the computed policy by Monte Carlo."""
