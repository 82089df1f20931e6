"""What several families of methods use: subproblems, time windows, programs and executors."""
