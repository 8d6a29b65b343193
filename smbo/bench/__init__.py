"""The `smbo bench` command: the paper's benchmarks, and SMBO beside other optimizers."""
