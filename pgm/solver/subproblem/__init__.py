"""The cost of one period: a DC dispatch on plain arrays, fast enough to solve thousands of times a second."""
