"""Miller, Tucker and Zemlin (1960): a binary for each pair of jobs says whether they are neighbours."""
