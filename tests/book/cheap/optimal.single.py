peclet = 1.5
durations = [5]
middle = 5
realizations = 500
