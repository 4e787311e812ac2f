"""Wagner (1959): a binary for each job and position says whether the job takes it."""
