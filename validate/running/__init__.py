"""Getting many runs done: here, in other processes or on a cluster, and none of them twice."""
