"""What can be said of a plan: a check, a proof, its prices, and why it fails."""
