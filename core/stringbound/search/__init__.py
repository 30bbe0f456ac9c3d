"""Finding strings: greedy, swaps and exact search."""
