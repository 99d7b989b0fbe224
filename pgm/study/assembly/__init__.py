"""The labelled data that the model reads, built one feature a file."""
