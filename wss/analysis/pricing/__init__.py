"""The marginal cost of water, and what each binding limit costs."""
