"""Study files, the trials that they ask for, and running one trial."""
