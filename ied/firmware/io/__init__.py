"""Sources of samples. Every system call of the loop is made here."""
