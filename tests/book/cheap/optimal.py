peclet = 0
durations = [3, 10, 30]
middle = 10
realizations = 500
