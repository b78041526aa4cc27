"""The methods that give the steady-state value, the total, the transform and the transient of a reward."""
