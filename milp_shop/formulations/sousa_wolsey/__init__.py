"""Sousa and Wolsey (1992): a binary for each job, machine and tick says whether the job starts then."""
