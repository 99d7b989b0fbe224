"""What a release offered to programs, and the test that every later one still offers it."""
