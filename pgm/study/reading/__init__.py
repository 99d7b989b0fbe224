"""What a user wrote: files, YAML, and the numbers, dates, periods and names in them."""
